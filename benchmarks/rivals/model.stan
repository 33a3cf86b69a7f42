// epijax's default spline model with negative binomial noise in two regimes, written afresh.
data {
  int days;
  int reports;
  int knots;
  real level;
  real weekday_sd;
  int first_weekday;
  vector[reports] count;
  vector[reports] span;
  vector[reports] slack;
  // Sparse rows: the spline's basis on each day, and the days of each report.
  int basis_size;
  vector[basis_size] basis_w;
  array[basis_size] int basis_v;
  array[days + 1] int basis_u;
  int sum_size;
  array[sum_size] int sum_v;
  array[reports + 1] int sum_u;
  matrix[7, 6] contrasts;
  // epijax's geometry: whitened, and each direction non-centred as far as the prior sets its width.
  int total;
  vector[total] centre;
  vector[total] width;
  vector[total] stretch;
  matrix[total, total] directions;
  // And with the ridge between the two overdispersions straightened.
  real ridge_offset;
  real ridge_centre;
  vector[total] ridge_slopes;
  vector[total] ridge_raising;
}
transformed data {
  vector[sum_size] ones = rep_vector(1, sum_size);
  // hmm_marginal exponentiates its input, which would overflow without this constant.
  vector[reports] log_factorial = lgamma(count + 1);
  array[days] int weekday;
  vector[knots - 2] early;
  for (d in 1:days) weekday[d] = (first_weekday + d - 1) % 7 + 1;
  for (k in 1:knots - 2) early[k] = 1 + 6 * exp(-max(k - 2, 0) * 7.0 / 12);
}
parameters {
  vector[total] white;
}
model {
  vector[total] log_width = stretch * (width[1] * white[1]);
  vector[total] z = centre + directions * (width .* white .* exp(log_width));
  target += sum(log_width);
  real odds = ridge_offset + dot_product(ridge_slopes, z);
  z += ridge_raising * (log1p_exp(ridge_centre) + inv_logit(ridge_centre) * (odds - ridge_centre)
                        - log1p_exp(odds));
  // The roughness and the memory; then what pads the curve, and the noise.
  z[1:2] ~ std_normal();
  z[knots + 3:] ~ std_normal();

  vector[knots] c = z[3:knots + 2];
  vector[knots - 1] growth = (c[2:] - c[:knots - 1]) / 7;
  vector[knots - 2] before = growth[:knots - 2];
  real lost = -expm1(-7 / (42 * exp(0.6 * z[2])));
  c[3] ~ normal(0, 3);
  growth[1] ~ normal(0.05, 0.2);
  vector[knots - 2] innovation = growth[2:] - before + lost * before ./ square(1 + square(before / 0.09));
  innovation ~ student_t(4, -0.5 * append_row(0, innovation[:knots - 3]),
                   sqrt(7) * (0.005 + 0.001 * exp(0.8 * z[1])) * early);
  vector[days] daily = exp(csr_matrix_times_vector(days, knots, basis_w, basis_v, basis_u, c));

  vector[11] u = z[total - 10:];
  vector[7] week = 7 * level * softmax(weekday_sd * contrasts * u[6:]);
  vector[reports] mu = 0.001 + csr_matrix_times_vector(reports, days, ones, sum_v, sum_u,
                                                       daily .* week[weekday]);
  vector[2] lower_tail = 1.5 * log1p_exp(-2 * u[:2] - 3);
  real variation = 0.15 * exp(0.8 * (1.5 * u[2] - 0.4 - lower_tail[2]));
  vector[reports] narrow = 1 + 0.3 * exp(u[1] - lower_tail[1])
                           + (square(variation) ./ span + slack) .* mu;
  vector[2] widening = [1, 2 + 3 * exp(0.8 * u[3])]';
  matrix[2, reports] logs;
  for (regime in 1:2) {
    vector[reports] ratio = square(widening[regime]) * narrow;
    vector[reports] shape = mu ./ (ratio - 1);
    logs[regime] = (lgamma(count + shape) - lgamma(shape) - (count + shape) .* log(ratio)
                    + count .* log(ratio - 1) - log_factorial)';
  }
  vector[2] widen = inv_logit([-3 + 0.8 * u[4], -1 + 0.8 * (0.5 * u[5] - 0.6)]');
  target += hmm_marginal(logs, append_col(1 - widen, widen), [0.5, 0.5]');
}
