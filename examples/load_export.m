% Load a linear dispersion code for unbiased QPSK and recompute its least determinant.
%
%   chanlab export golden -o golden.mat
%   octave load_export.m golden.mat
%
% In MATLAB, put the file's name in place of argv(){1}.
entries = struct2cell(load(argv(){1}));
entry = entries{1};
[symbols, slots, antennas] = size(entry.code.a);

% X = sum of alpha_q A_q + j beta_q B_q, scaled to power 1; alpha and beta are +-1/sqrt(2).
basis = reshape(cat(1, entry.code.a, 1i * entry.code.b), 2 * symbols, []);
power = 0.5 * sum(abs(basis(:)) .^ 2) / (slots * antennas);
steps = dec2base(0:3 ^ (2 * symbols) - 1, 3) - '1';
least = inf;
for step = steps(any(steps, 2), :)'
  difference = reshape(sqrt(2 / power) * step' * basis, slots, antennas);
  least = min(least, real(det(difference' * difference)));
end
fprintf('%s: min_det stored %.6f, recomputed %.6f\n', entry.name, entry.metrics.min_det, least);
