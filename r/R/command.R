# Finding the command and running it. No shell is involved.

MARK <- "trialsim-event "
HOW_TO_INSTALL <- paste(
  "Install it with Python 3.11 or later: in trialsim's folder, run `python -m pip install .`",
  "Then put it on the PATH, or give its place with options(trialsim.command = \"...\").",
  sep = "\n"
)
ERROR_CLASSES <- c(InputError = "trialsim_input_error", AnalysisError = "trialsim_analysis_error")

condition <- function(message, class) {
  structure(list(message = message, call = NULL), class = c(class, "condition"))
}

fail <- function(..., class = NULL) {
  stop(condition(paste0(...), c(class, "trialsim_error", "error")))
}

refuse <- function(...) {
  fail(..., class = "trialsim_input_error")
}

# The program, and then any arguments that come before trialsim's own.
find_command <- function() {
  command <- getOption("trialsim.command", "trialsim")
  program <- path.expand(command[1])
  found <- if (basename(program) == program) Sys.which(program) else program
  if (!file.exists(found) || dir.exists(found)) {
    fail("The command '", command[1], "' was not found.\n", HOW_TO_INSTALL)
  }
  c(unname(found), command[-1])
}

# R puts the system's libraries first, so another Python would load the system's libpython in place
# of its own. Left out of the path, those folders are still searched last.
without_system_folders <- function(path) {
  folders <- strsplit(path, ":", fixed = TRUE)[[1]]
  is_system <- grepl("^(/usr(/local)?)?/lib(64)?(/[^/]*-linux-[^/]*)?/?$", folders)
  paste(folders[!is_system], collapse = ":")
}

# NULL keeps R's own.
command_environment <- function() {
  variables <- unclass(Sys.getenv())
  if ("LD_LIBRARY_PATH" %in% names(variables)) {
    variables[["LD_LIBRARY_PATH"]] <- without_system_folders(variables[["LD_LIBRARY_PATH"]])
    variables
  }
}

# A console redraws one line. A log gets a new one every ten seconds.
progress_display <- function() {
  width <- 0
  last <- -Inf
  say <- function(text) message(condition(text, c("trialsim_progress", "message")))
  show <- function(text) {
    now <- proc.time()[["elapsed"]]
    if (interactive()) {
      width <<- max(width, nchar(text))
      say(paste0("\r", formatC(text, width = -width)))
    } else if (now - last >= 10) {
      last <<- now
      say(paste0(text, "\n"))
    }
  }
  clear <- function() {
    if (width > 0) {
      say(paste0("\r", strrep(" ", width), "\r"))
    }
    width <<- 0
  }
  list(show = show, clear = clear)
}

# Warnings wait until the command has ended, so that catching one cannot cut a run short.
run_command <- function(arguments) {
  command <- find_command()
  progress <- progress_display()
  on.exit(progress$clear())
  warnings <- character()
  on_line <- function(line, process) {
    event <- list(kind = "note", message = line) # a plug-in may print
    if (startsWith(line, MARK)) {
      event <- jsonlite::parse_json(substring(line, nchar(MARK) + 1))
    }
    if (event$kind == "warning") {
      warnings <<- c(warnings, event$message)
    } else if (event$kind == "progress") {
      progress$show(event$message)
    } else {
      progress$clear()
      message(event$message)
    }
  }
  run <- processx::run(
    command[1], c(command[-1], arguments),
    env = command_environment(), error_on_status = FALSE, stdout_line_callback = on_line,
    windows_hide_window = TRUE, encoding = "UTF-8"
  )
  list(status = run$status, stderr = run$stderr, warnings = warnings)
}

call_command <- function(name, design, arguments, aliases = list()) {
  request <- tempfile("trialsim-", fileext = ".json")
  answer <- tempfile("trialsim-", fileext = ".json")
  on.exit(unlink(c(request, answer)))
  write_request(request, name, design, arguments, aliases)
  run <- run_command(c("call", request, answer))
  for (text in run$warnings) {
    warning(condition(text, c("trialsim_warning", "warning")))
  }
  if (!file.exists(answer)) {
    cause <- substring(run$stderr, nchar(run$stderr) - 700) # R would cut off the end
    if (grepl("No such command", run$stderr, fixed = TRUE)) {
      cause <- paste("It is older than this package.", HOW_TO_INSTALL)
    }
    fail("The trialsim command ended with status ", run$status, ".\n", cause)
  }
  found <- jsonlite::read_json(answer)
  if (!is.null(found$error)) {
    fail(found$error, class = unname(ERROR_CLASSES[names(ERROR_CLASSES) == found$kind]))
  }
  from_plain(found$value)
}
