function racfade_serve()
% Answers racfade's requests, which come as files. MATLAB and Octave both document all that is used.
  exchange = getenv('RACFADE_EXCHANGE');
  is_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
  if is_octave
    crash_dumps_octave_core(false);
    more('off');
    warning('off', 'Octave:shadowed-function');
  else
    warning('off', 'MATLAB:dispatcher:nameConflict');
    % Or each request that is deleted might go to the recycle bin.
    recycle('off');
  end
  first_path = path();
  addpath(fullfile(exchange, 'stand-ins'));
  spare = getenv('RACFADE_SPARE_FOLDER');
  if ~isempty(spare)
    addpath(spare, '-end');
  end
  cd(getenv('RACFADE_FOLDER'));
  prefer_copies();
  schemes = {};
  while true
    request = next_request(fullfile(exchange, 'request.mat'));
    answer = struct('ok', true);
    try
      seed_generators(request.seed, is_octave);
      switch request.step
        case 'count'
          answer.arguments = nargin(request.name);
        case 'make'
          if isfield(request, 'setting')
            scheme = feval(request.name, completed(request.setting));
          else
            scheme = feval(request.name);
          end
          prefer_copies();
          answer.scheme = description(scheme, strsplit(request.facts, ' '));
          schemes{request.index} = scheme;
        case 'encode'
          encode = schemes{request.index}.encode;
          if isfield(request, 'states')
            x = encode(request.messages, request.ebn0_db, request.states);
          else
            x = encode(request.messages, request.ebn0_db);
          end
          x = numbers(x, 'encode');
          answer.shape = size(x);
          answer.is_real = isreal(x);
          write_codewords(x, fullfile(exchange, 'codewords'));
        case 'decode'
          decode = schemes{request.index}.decode;
          started = cputime();
          if isfield(request, 'gains')
            list = decode(request.y, request.ebn0_db, request.gains);
          else
            list = decode(request.y, request.ebn0_db);
          end
          answer.seconds = cputime() - started;
          list = numbers(list, 'decode');
          if any(imag(list(:)))
            error('decode must return bits, not complex numbers');
          end
          answer.list = real(list);
        case 'diagnose'
          diagnose = schemes{request.index}.diagnose;
          request.frame.missed = logical(request.frame.missed);
          [answer.names, answer.values] = findings(diagnose(request.frame));
        case 'path'
          answer.path = as_bytes(path());
          answer.first_path = as_bytes(first_path);
          answer.installed = as_bytes(installed(is_octave));
      end
    catch failure
      answer = struct('problem', as_bytes(failure.message));
      answer.files = as_bytes({failure.stack.file});
      answer.lines = [failure.stack.line];
    end
    if is_octave
      fflush(stdout);
    end
    save(fullfile(exchange, 'answer.mat'), '-struct', 'answer', '-v6');
    fclose(fopen(fullfile(exchange, 'answered'), 'w'));
  end
end

function prefer_copies()
% The code that was sent goes before any that this machine has under the same names.
  copies = getenv('RACFADE_COPIES');
  if ~isempty(copies)
    addpath(copies);
  end
end

function folders = installed(is_octave)
  if is_octave
    folders = {'share', 'lib', 'lib64', 'libexec'};
    folders = cellfun(@(each) fullfile(OCTAVE_HOME(), each), folders, 'UniformOutput', false);
    folders = strjoin([folders, {fullfile(OCTAVE_HOME(), 'local', 'share', 'octave')}], pathsep());
  else
    folders = matlabroot();
  end
end

function setting = completed(setting)
  for field = fieldnames(setting)'
    value = setting.(field{1});
    if isa(value, 'uint8') && isempty(value)
      setting.(field{1}) = '';
    elseif isa(value, 'uint8')
      setting.(field{1}) = native2unicode(value(:)', 'UTF-8');
    end
  end
  energy = (1 + setting.is_real) * setting.k;
  setting.codeword_energy = @(ebn0_db) energy * 10 .^ (ebn0_db / 10);
end

function value = as_bytes(value)
  if iscell(value)
    value = cellfun(@as_bytes, value, 'UniformOutput', false);
  elseif ischar(value) && isempty(value)
    value = uint8([]);
  elseif ischar(value) && ~isrow(value)
    value = as_bytes(cellstr(value));
  elseif ischar(value) && exist('OCTAVE_VERSION', 'builtin')
    value = uint8(value);
  elseif ischar(value)
    value = unicode2native(value, 'UTF-8');
  else
    value = double(value);
  end
end

function request = next_request(file)
  waits = 0;
  id = fopen(file, 'r');
  while id < 0
    waits = waits + 1;
    builtin('pause', min(0.001 + waits * 2e-5, 0.1));
    id = fopen(file, 'r');
  end
  fclose(id);
  request = load(file);
  delete_file(file);
end

function delete_file(file)
  if exist('OCTAVE_VERSION', 'builtin')
    unlink(file);
  else
    delete(file);
  end
end

function seed_generators(seed, is_octave)
  if is_octave
    % Each law has a generator of its own here, and equal seeds would tie them together.
    rand('twister', [seed; 1]);
    randn('twister', [seed; 2]);
    rande('twister', [seed; 3]);
    randg('twister', [seed; 4]);
    randp('twister', [seed; 5]);
  else
    rng(seed, 'twister');
  end
end

function facts = description(scheme, wanted)
  if ~isstruct(scheme) || ~isscalar(scheme)
    error('it must return one struct, with n, k, encode and decode');
  end
  for field = {'encode', 'decode'}
    if ~isfield(scheme, field{1}) || ~isa(scheme.(field{1}), 'function_handle')
      error('its struct needs a function handle, as in s.%s = @%s', field{1}, field{1});
    end
  end
  facts = struct('encode_arguments', arguments_of(scheme.encode));
  facts.decode_arguments = arguments_of(scheme.decode);
  facts.fields = as_bytes(fieldnames(scheme));
  for field = wanted
    if isfield(scheme, field{1})
      value = scheme.(field{1});
      if isa(value, 'string')
        value = cellstr(value);
      end
      if ~(isnumeric(value) || islogical(value) || ischar(value) || iscellstr(value))
        error('s.%s must be a number or text', field{1});
      end
      facts.(field{1}) = as_bytes(value);
    end
  end
end

function count = arguments_of(handle)
  try
    count = nargin(handle);
  catch
    % Compiled code does not say.
    count = 0;
  end
end

function [names, values] = findings(found)
  if ~isstruct(found) || ~isscalar(found)
    error('diagnose must return one struct of numbers, not a %s', class(found));
  end
  names = fieldnames(found);
  values = zeros(1, numel(names));
  for at = 1:numel(names)
    value = found.(names{at});
    if ~(isnumeric(value) || islogical(value)) || ~isscalar(value) || ~isreal(value)
      error('diagnose must give one real number as %s', names{at});
    end
    values(at) = full(double(value));
  end
  names = as_bytes(names);
end

function value = numbers(value, step)
  if isa(value, 'gpuArray')
    value = gather(value);
  end
  if ~(isnumeric(value) || islogical(value)) || ndims(value) > 2
    error('%s must return a matrix of numbers, not a %s', step, class(value));
  end
  value = full(double(value));
end

function write_codewords(x, file)
% Raw, and in blocks that fit the cache: saving and loading them would take twice as long.
  id = fopen(file, 'r+');
  step = max(floor(65536 / max(size(x, 1), 1)), 1);
  for first = 1:step:size(x, 2)
    block = x(:, first:min(first + step - 1, end));
    fwrite(id, bits_of(real(block)), 'uint64');
    if ~isreal(x)
      fwrite(id, bits_of(imag(block)), 'uint64');
    end
  end
  if fclose(id) ~= 0
    error('the codewords cannot be written; is the disk full?');
  end
end

function bits = bits_of(values)
% Octave writes whole numbers twice as fast as doubles.
  bits = typecast(values(:), 'uint64');
end
