//! The crate's one error type.

/// Why a call gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument is unusable. The text starts with its name, as the Python interface spells it.
    #[error("{parameter}: {problem}")]
    Invalid { parameter: &'static str, problem: String },
    /// The caller raised the [`Cancel`](crate::Cancel) flag.
    #[error("cancelled")]
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] from the enclosing function unless the condition holds.
macro_rules! require {
    ($condition:expr, $parameter:expr, $($problem:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid {
                parameter: $parameter,
                problem: format!($($problem)+),
            });
        }
    };
}
pub(crate) use require;
