# Made-up objects in the layout of the SCoRES data, written by R itself: Rscript make.R
climate_data <- list(
  Z = list(x = c(-100, -99, -98), y = c(40, 41), obs = outer(outer(1:3, 10 * 1:2, "+"), 100 * 1:58, "+")),
  mask = matrix(c(1, NA, 1, 1, 1, NA), 3),
  X = cbind(X1 = rep(0:1, each = 29), X2 = 1, X3 = c(-14:14, rep(0, 29)), X4 = c(rep(0, 29), -14:14)),
  correlation = "corAR1"
)
pupil <- data.frame(
  id = factor(rep(c("a", "b"), each = 3)), use = rep(0:1, each = 3), use_group = rep(c("no", "yes"), each = 3),
  seconds = rep(c(0, 0.5, 1), 2), percent_change = c(1, 2, NA, 4, 5, 6)
)
class(pupil) <- c("tbl_df", "tbl", "data.frame")
ipad <- data.frame(id = c("a", "b"), h_hr = c(70L, NA))
save(climate_data, pupil, ipad, file = "made_up.rda", compress = "bzip2")
