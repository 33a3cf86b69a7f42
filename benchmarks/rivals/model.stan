// epijax's default model, written afresh: a spline (components = 0) or a Weibull mixture.
data {
  int days;
  int reports;
  int components;
  int knots;
  real level;
  int first_weekday;
  vector[reports] count;
  vector[reports] span;
  // Sparse rows: the spline's basis on each day, and the days of each report.
  int basis_size;
  vector[basis_size] basis_w;
  array[basis_size] int basis_v;
  array[days + 1] int basis_u;
  int sum_size;
  array[sum_size] int sum_v;
  array[reports + 1] int sum_u;
  matrix[7, 6] contrasts;
  // PyStan adapts only a diagonal metric, so the correlations are taken out beforehand.
  int total;
  vector[total] centre;
  matrix[total, total] whitening;
}
transformed data {
  int splined = components == 0;
  vector[days] t = linspaced_vector(days, 0, days - 1);
  vector[sum_size] ones = rep_vector(1, sum_size);
  array[days] int weekday;
  vector[splined * (knots - 2)] early;
  for (d in 1:days) weekday[d] = (first_weekday + d - 1) % 7 + 1;
  for (k in 1:size(early)) early[k] = 1 + 6 * exp(-max(k - 2, 0) * 7.0 / 12);
}
parameters {
  vector[total] white;
}
model {
  vector[total] numbers = centre + whitening * white;
  vector[total - 11] z = numbers[:total - 11];
  vector[11] u = numbers[total - 10:];
  vector[days] daily = rep_vector(0, days);
  target += std_normal_lpdf(u);
  if (splined) {
    vector[knots] c = z[3:];
    vector[knots - 1] growth = (c[2:] - c[:knots - 1]) / 7;
    target += std_normal_lpdf(z[1:2]);
    target += normal_lpdf(c[3] | 0, 3) + normal_lpdf(growth[1] | 0.05, 0.2);
    target += normal_lpdf(growth[2:] | exp(-7 / (15 * exp(0.7 * z[2]))) * growth[:knots - 2],
                          0.006 * sqrt(7) * exp(0.45 * z[1]) * early);
    daily = level * exp(csr_matrix_times_vector(days, knots, basis_w, basis_v, basis_u, c));
  } else {
    target += std_normal_lpdf(z);
    for (j in 1:components) {
      real usual = days * (j - 0.5) / components;
      real peak = usual * exp(0.8 * z[j]);
      real width = 0.35 * sqrt(peak * usual) * exp(0.7 * z[components + j]);
      real lead = 1 + 8 * exp(z[2 * components + j]);
      real b = 0.5 + sqrt(0.25 + square((peak + lead) / width));
      real a = (peak + lead) * pow(1 - 1 / b, -1 / b);
      real pinned = log((pow(pow(peak, -4) + pow(days, -4), -0.25) + lead) / a);
      vector[days] age = log((t + lead) / a);
      daily += level * exp(1.2 * z[3 * components + j] + exp(b * pinned) - (b - 1) * pinned
                           + (b - 1) * age - exp(b * age));
    }
  }
  vector[7] week = 7 * softmax(0.35 * contrasts * u[6:]);
  vector[reports] mu = csr_matrix_times_vector(reports, days, ones, sum_v, sum_u,
                                               daily .* week[weekday]);
  vector[reports] narrow = 0.25 + (1 + 0.3 * exp(u[1])) * mu
                           + square(0.15 * exp(0.8 * u[2]) * mu) ./ span;
  row_vector[reports] squared = (square(count - mu) ./ narrow)';
  real wide = 2 + 3 * exp(0.8 * u[3]);
  vector[2] widen = inv_logit([-3, -1]' + 0.8 * u[4:5]);
  target += -0.5 * sum(log(narrow))
            + hmm_marginal(append_row(-0.5 * squared, -0.5 / square(wide) * squared - log(wide)),
                           append_col(1 - widen, widen), [0.5, 0.5]');
}
