# Small made-up data sets, and what nlme, mgcv, lm and glm make of them: Rscript tests/r/make.R
# Needs the packages nlme, mgcv and jsonlite. The tests read the answers.json that this writes.
suppressMessages({ library(nlme); library(mgcv) })
set.seed(1)
n <- 50
rounded <- function(x) round(as.numeric(x), 4)

# The largest standardised error of `rows %*% coefficients`, at 95%, from normal draws.
critical_value <- function(rows, covariance) {
  errors <- rows %*% t(rmvn(200000, rep(0, ncol(rows)), covariance)) / sqrt(rowSums(rows %*% covariance * rows))
  unname(quantile(apply(abs(errors), 2, max), 0.95))
}

# nlme: the slope of four series under each correlation structure.
steps <- data.frame(step = 1:n, time = rounded(cumsum(runif(n, 0.3, 1.7))), half = rep(1:2, each = n / 2),
                    fifth = rep(1:10, each = 5))
ar1 <- function() arima.sim(list(ar = 0.5), n)
with_gaps <- function() replace(ar1(), sample(n, 8), NA)
structures <- list(
  none = list(function() rnorm(n), NULL),
  ar1 = list(ar1, corAR1(form = ~step)),
  ar1_fixed = list(ar1, corAR1(0.4, form = ~step, fixed = TRUE)),
  ar1_groups = list(ar1, corAR1(form = ~step | half)),
  ar1_gaps = list(with_gaps, corAR1(0.3, form = ~step)),
  car1 = list(function() t(chol(0.6^as.matrix(dist(steps$time)))) %*% rnorm(n), corCAR1(form = ~time)),
  compound = list(function() rnorm(n) + rnorm(10)[steps$fifth], corCompSymm(form = ~1 | fifth)),
  ar2 = list(function() arima.sim(list(ar = c(0.5, -0.3)), n), corARMA(form = ~step, p = 2)),
  arma11 = list(function() arima.sim(list(ar = 0.5, ma = 0.4), n), corARMA(c(0.5, 0.3), form = ~step, p = 1, q = 1))
)
fit_series <- function(structure) {
  table <- cbind(steps, y = rounded(0.05 * steps$step + structure[[1]]()))
  fit <- gls(y ~ step, table, correlation = structure[[2]], na.action = na.omit,
             control = glsControl(tolerance = 1e-10, msTol = 1e-12))
  parameters <- if (is.null(structure[[2]])) numeric() else coef(fit$modelStruct$corStruct, unconstrained = FALSE)
  list(y = table$y, estimate = coef(fit)[[2]], se = sqrt(vcov(fit)[2, 2]), parameters = I(unname(parameters)))
}
gls_answers <- lapply(structures, function(structure) replicate(4, fit_series(structure), simplify = FALSE))

# mgcv: a smooth and its derivative.
curve <- data.frame(year = 1901:2000)
curve$y <- rounded(sin((curve$year - 1900) / 11) + rnorm(100, 0, 0.2))
smooth <- gam(y ~ s(year, k = 15, bs = "cr"), data = curve, method = "REML")
basis_at <- function(shift) predict(smooth, data.frame(year = curve$year + shift), type = "lpmatrix")
describe <- function(rows) list(
  estimate = as.numeric(rows %*% coef(smooth)),
  se_conditional = unname(sqrt(rowSums(rows %*% vcov(smooth) * rows))),
  se = unname(sqrt(rowSums(rows %*% vcov(smooth, unconditional = TRUE) * rows))),
  critical_value = critical_value(rows, vcov(smooth, unconditional = TRUE))
)
smooth_answers <- list(data = curve, edf = sum(smooth$edf), fit = describe(basis_at(0)),
                       derivative = describe((basis_at(1e-4) - basis_at(-1e-4)) / 2e-4))

# lm and glm: coefficients and means, with the critical value of 10,000 resamples of the cases.
cases <- data.frame(x = rounded(rnorm(150)), g = rep(c("a", "b", "c"), 50))
cases$y <- rounded(cases$x - 0.5 * cases$x^2 + (cases$g == "c") + rnorm(150))
cases$z <- rbinom(150, 1, plogis(cases$x - 0.5 * (cases$g == "b")))
grid <- data.frame(x = seq(-1, 1, 0.25), g = "b")
regress <- function(formula, fitter) {
  targets <- function(table) {
    fit <- fitter(as.formula(formula), table)
    mean <- predict(fit, grid, se.fit = TRUE)
    list(coef = list(estimate = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit))))),
         mean = list(estimate = unname(mean$fit), se = unname(mean$se.fit)))
  }
  whole <- targets(cases)
  maxima <- replicate(10000, {
    again <- targets(cases[sample(150, replace = TRUE), ])
    mapply(function(a, b) max(abs(a$estimate - b$estimate) / a$se), again, whole)
  })
  for (name in names(whole)) whole[[name]]$critical_value <- unname(quantile(maxima[name, ], 0.95))
  c(whole, formula = formula)
}
regression_answers <- list(
  data = cases, grid = grid,
  gaussian = regress("y ~ x + I(x^2) + g", function(formula, table) lm(formula, table)),
  binomial = regress("z ~ x + g", function(formula, table) glm(formula, binomial, table))
)

versions <- c(R = as.character(getRversion()), sapply(c("nlme", "mgcv"), function(p) as.character(packageVersion(p))))
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
jsonlite::write_json(
  list(versions = as.list(versions), steps = steps, gls = gls_answers, smooth = smooth_answers,
       regression = regression_answers),
  file.path(dirname(script), "answers.json"), dataframe = "columns", auto_unbox = TRUE, digits = I(9), na = "null"
)
