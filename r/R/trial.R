# The exported functions. Each names the Python function that does its work.

trial_check <- function(design, ...) {
  words <- call_command("check", design, list(...))
  cat(words, "\n", sep = "")
  invisible(words)
}

trial_simulate <- function(design, ..., out = tempfile("trialsim-"), report = character()) {
  unknown <- setdiff(report, c("html", "docx"))
  if (length(unknown) > 0) {
    refuse("'report' takes \"html\" and \"docx\", not \"", unknown[1], "\"")
  }
  call_command("simulate", design, list(..., out = out, report = as.list(report)))
}

trial_calibrate <- function(design, target = 0.05, ...) {
  call_command("calibrate", design, list(target = target, ...))
}

trial_size <- function(design, power = 0.8, ...) {
  call_command("size", design, list(power = power, ...))
}

trial_analyse <- function(design, data, ..., earlier = list(), out = NULL) {
  if (is.data.frame(earlier)) {
    earlier <- list(earlier)
  }
  sources <- c(list(data), as.list(earlier))
  labels <- c("data", sprintf("earlier[[%d]]", seq_along(earlier)))
  is_frame <- vapply(sources, is.data.frame, logical(1))
  scratch <- tempfile("trialsim-")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  paths <- file.path(scratch, sprintf("data%d.rds", seq_along(sources)))
  for (i in seq_along(sources)) {
    if (is_frame[i]) {
      save_frame(sources[[i]], paths[i])
    } else {
      paths[i] <- as_path(sources[[i]], labels[i], "a data frame")
    }
  }
  arguments <- list(data = paths[1], earlier = as.list(paths[-1]), out = out, ...)
  aliases <- structure(as.list(labels[is_frame]), names = paths[is_frame])
  call_command("analyse", design, arguments, aliases)
}
