# hsuv's estimates against nlme, survey, sandwich and mice. The argument is the PBS trial's file.
suppressMessages({
  library(hsuv)
  library(testthat)
  library(nlme)
  library(survey)
})
pbs <- read.csv(commandArgs(TRUE)[1])
same <- function(ours, theirs, tolerance = 1e-9) expect_equal(as.vector(ours), as.vector(theirs), tolerance = tolerance)
set.seed(1)
pbs$age <- rnorm(244, 50, 10)[pbs$id]
pbs$w <- runif(244, 0.5, 2)[pbs$id]
pbs$region <- pbs$site %% 3
seen <- pbs[!is.na(pbs$utility), ]

# A random intercept.
seen$state <- cut(seen$utility + rnorm(nrow(seen), 0, 0.3), c(-9, 0.3, 0.7, 9), c("a", "b", "c"))
ours <- hsuv_state_utilities(seen, covariates = age, reference = "c")
theirs <- lme(utility ~ 0 + state + I(age - mean(age)), seen, ~ 1 | id)
same(c(coef(ours), ours$coefficients$estimate), fixef(theirs), 1e-6)
same(vcov(ours), vcov(theirs)[1:3, 1:3], 1e-5)
same(c(ours$between, ours$within), as.numeric(VarCorr(theirs)[, 1]), 1e-5)
expect_identical(simulate(ours, 5, seed = 2), ours$draws(5, 2))

# Repeated measures. Pressed for more digits than its default gives, gls comes to the same maximum.
seen$visit <- seen$years * 2 + 1
seen <- transform(seen, later = (arm == 2) * (visit == 2), last = (arm == 2) * (visit == 3))
area <- c(0, 0, 0, 0.5, 0.25)
pressed <- glsControl(opt = "optim", msTol = 1e-15, msMaxIter = 500)
fitted_by <- function(form) {
  gls(form, seen, corSymm(form = ~ visit | id), varIdent(form = ~ 1 | visit), control = pressed)
}
theirs <- fitted_by(utility ~ 0 + factor(visit) + later + last)
ours <- hsuv_trial_qalys(pbs, reference = 1)
same(c(ours$difference, ours$se), c(area %*% coef(theirs), sqrt(area %*% vcov(theirs) %*% area)), 5e-7)
same(ours$qalys, c(0.25, 0.5, 0.25, 0.5, 0.25) %*% coef(theirs), 5e-7)
theirs <- fitted_by(utility ~ 0 + factor(visit) + later + last + factor(visit):age)
same(hsuv_trial_qalys(pbs, reference = 1, covariates = age)$difference, area %*% coef(theirs)[1:5], 1e-6)

# Means under a design, overall and in domains.
first <- seen[seen$years == 0, ]
first$old <- first$age > 55
for (design in list(list(cluster = "site"), list(strata = "region"), list(cluster = "site", strata = "region", weights = "w"))) {
  given <- function(name) if (!is.null(design[[name]])) reformulate(design[[name]])
  theirs <- suppressWarnings(svydesign(if (is.null(design$cluster)) ~1 else ~site, strata = given("strata"), weights = given("weights"), data = first))
  ours <- do.call(hsuv_describe_utility, c(list(first), design))
  same(c(ours$se, ours$lower), c(SE(svymean(~utility, theirs)), confint(svymean(~utility, theirs), df = degf(theirs))[1]))
  same(do.call(hsuv_describe_utility, c(list(first, by = "old"), design))$se, svyby(~utility, ~old, theirs, svymean)$se)
  same(do.call(hsuv_mean_change, c(list(transform(first, zero = 0), before = "zero", after = "utility"), design))$se, ours$se)
}

# Clusters, and Rubin's rules.
wide <- reshape(pbs[c("id", "arm", "site", "years", "utility")], direction = "wide", idvar = c("id", "arm", "site"), timevar = "years")
names(wide)[4:6] <- c("u0", "u6", "u12")
model <- I(u0 / 4 + u6 / 2 + u12 / 4) ~ u0 + factor(arm)
imputed <- mice::mice(wide, m = 5, printFlag = FALSE, seed = 1)
people <- function(rows, ...) hsuv_qalys(rows, visits = c(u0 = 0, u6 = 0.5, u12 = 1), unit = "years", missing_visit = "exclude", ...)
stacked <- people(mice::complete(imputed, "long"), by = c("arm", "site", ".imp"))
theirs <- mice::pool(lapply(1:5, function(n) lm(model, mice::complete(imputed, n))))$pooled[3, ]
ours <- hsuv_qaly_difference(stacked, reference = 1, imputation = ".imp")
same(unlist(ours[c("difference", "se", "df", "missing_information")]), with(theirs, c(estimate, sqrt(t), df, fmi)))
with_original <- people(mice::complete(imputed, "long", include = TRUE), by = c("arm", ".imp"))
expect_warning(again <- hsuv_qaly_difference(with_original, reference = 1, imputation = ".imp"), "the original data")
same(again$se, ours$se)
fits <- lapply(1:5, function(n) lm(model, mice::complete(imputed, n)))
variances <- sapply(fits, function(fit) sandwich::vcovCL(fit, wide$site, type = "HC1")[3, 3])
theirs <- mice::pool.scalar(sapply(fits, coef)[3, ], variances, n = 23, k = 1)
ours <- hsuv_qaly_difference(stacked, reference = 1, imputation = ".imp", cluster = site)
same(c(ours$se, ours$df), c(sqrt(theirs$t), theirs$df))

# A weighted funnel, with Spiegelhalter's allowances for overdispersion.
pairs <- na.omit(transform(wide, w = first$w[match(id, first$id)]))
residual <- residuals(lm(u12 ~ u0, pairs, weights = w))
total <- tapply(pairs$w, pairs$site, sum)
variance <- weighted.mean(residual^2, pairs$w) * nrow(pairs) / (nrow(pairs) - 1) * tapply(pairs$w^2, pairs$site, sum) / total^2
z <- tapply(pairs$w * residual, pairs$site, sum) / total / sqrt(variance)
phi <- mean(pmin(pmax(z, quantile(z, 0.1)), quantile(z, 0.9))^2)
tau2 <- (length(z) * phi - (length(z) - 1)) / (sum(1 / variance) - sum(1 / variance^2) / sum(1 / variance))
expect_gt(tau2, 0)
funnel <- function(how) {
  found <- hsuv_provider_gain(pairs, provider = site, before = u0, after = u12, weights = w, overdispersion = how)
  found$upper_95 - found$national_gain
}
same(funnel(FALSE), qnorm(0.975) * sqrt(variance))
same(funnel(TRUE), qnorm(0.975) * sqrt(variance + tau2))
same(funnel("multiplicative"), qnorm(0.975) * sqrt(variance * phi))
cat("all agree")
