"""What a trial is: an experiment, the scheme that runs it, and the counts that come out."""
