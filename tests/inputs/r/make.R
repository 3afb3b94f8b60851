# Writes the files in this folder. It needs the packages survival, haven, bit64, data.table and hms.
kinds <- data.frame(
  id = 3:1,
  years = c(2.5, NA, 8),
  nodes = c(1L, NA, 3L),
  died = c(TRUE, NA, FALSE),
  town = c("Z\u00fcrich", NA, "NA"),
  latin = iconv(c("N\u00eemes", "a", "b"), "UTF-8", "latin1"),
  code = as.character(c(7L, NA, 9L)),
  arm = factor(c("placebo", NA, "drug"), c("placebo", "drug")),
  stage = ordered(c("low", "high", "low"), c("low", "high")),
  unknown = addNA(factor(c("a", NA, "a"))),
  entry = as.Date(c("1650-03-01", NA, "2020-01-31")),
  seen = as.POSIXct(c("1960-01-01 00:30", NA, "2020-07-01 12:00"), tz = "Europe/Paris"),
  stay = as.difftime(c(49.5, NA, 1), units = "hours"),
  wait = as.difftime(c(2L, NA, 1L), units = "weeks"),
  iso = c("2020-01-31", NA, "2020-02-01"),
  sorted = sort(c(3, 1, 2))
)
kinds$id <- 3:1
kinds$clock <- hms::hms(hours = c(49.5, NA, 1))
kinds$day <- data.table::as.IDate(c("2020-01-31", NA, "2020-02-01"))
kinds$long <- bit64::as.integer64(c("12345678901234567", NA, "12345678901234568"))
kinds$sex <- haven::labelled_spss(c(2, 9, 1), c(male = 1, female = 2, refused = 9), na_values = 9)
kinds$scaled <- scale(c(1, 2, 3))
kinds$y <- survival::Surv(c(3, 5, 8), c(1, 0, 1))
saveRDS(kinds, "kinds.rds", compress = FALSE)
saveRDS(kinds, "kinds_ascii.rds", ascii = TRUE)
saveRDS(kinds, "kinds_version_2.rds", version = 2, compress = "bzip2")
save(kinds, file = "kinds.rda", compress = "xz")

trial <- data.table::data.table(t = c(3, 5, 8), dead = c(1, 0, 1))
nested <- data.frame(t = 1:2, row.names = c("Ann", "Bo"))
nested$visits <- list(1:2, 3)
study <- list(sites = nested, title = "A study")
act <- function() file.create("ran")
fit <- survival::coxph(survival::Surv(t, dead) ~ 1, trial)
save(trial, study, act, fit, file = "several.RData")
delayedAssign("later", file.create("ran"))
save(trial, later, file = "promise.RData", eval.promises = FALSE)
saveRDS(1:3, "vector.rds")
