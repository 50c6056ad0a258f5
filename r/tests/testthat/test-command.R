test_that("no shell sees a path or a name", {
  needs_command()
  names <- c("NA", "010", "=1+1", "caf\u00e9 $(x) '\"")
  folder <- file.path(tempfile(), "a b; $(echo x) & 'c'")
  seen <- 0
  found <- withCallingHandlers(
    trial_simulate(one_cell(subgroups = names), replicates = 20, out = folder, report = "docx"),
    trialsim_progress = function(progress) seen <<- seen + 1,
    message = function(message) invokeRestart("muffleMessage")
  )
  expect_equal(found$summary$subgroup[found$summary$metric == "bias"], names)
  expect_true(file.exists(file.path(folder, "report.docx")))
  expect_gt(seen, 0)
})

test_that("errors and warnings are conditions", {
  needs_command()
  bad <- one_cell(rules = list(x_E = 0, P_E = 97.5))
  expect_error(trial_check(bad), "rules.P_E", class = "trialsim_input_error")
  expect_error(trial_simulate(one_cell(), replicats = 5), "did you mean 'replicates'")
  expect_error(trial_simulate(one_cell(), jobs = "many"), "'jobs'", class = "trialsim_input_error")
  far <- one_cell(scenarios = list(list(name = "far", means = 9)))
  expect_output(
    expect_warning(trial_check(far), "9 planning SDs", class = "trialsim_warning"),
    "1 arm: drug"
  )
})

test_that("a factor goes by its labels, and NA is left out", {
  needs_command()
  design <- one_cell(subgroups = 1:2, looks = 6)
  patients <- data.frame(
    subgroup = factor(c(1, 1, 1, 2, 2, 2), levels = c(2, 1)),
    outcome = c(-1, 0, NA, 0, 1, 2)
  )
  found <- suppressMessages(suppressWarnings(trial_analyse(design, patients)))
  expect_identical(found$cells$n, c(2L, 3L))
  expect_equal(found$cells$observed_mean, c(-0.5, 1))
  expect_equal(found$reading$source, "data")
  patients$subgroup <- c(1, 1, 1, 2, 2, 3)
  expect_error(
    suppressWarnings(trial_analyse(design, patients)), "^data, row 6",
    class = "trialsim_input_error"
  )
})
