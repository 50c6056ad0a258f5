needs_command <- function() {
  if (!nzchar(Sys.getenv("TRIALSIM_REQUIRE_TOOLS"))) {
    skip_if_not(nzchar(Sys.which("trialsim")), "the trialsim command is not on the PATH")
  }
}

one_cell <- function(...) {
  design <- list(
    arms = "drug", subgroups = "all", outcome = list(sd = 1), looks = 50,
    rules = list(x_E = 0, P_E = 0.975), analysers = "IND",
    scenarios = list(list(name = "works", means = 0.4))
  )
  changes <- list(...)
  design[names(changes)] <- changes
  design
}

as_json <- function(design) {
  as.character(trialsim:::as_json(trialsim:::to_plain(design, "design")))
}

with_command <- function(command, code) {
  old <- options(trialsim.command = command)
  on.exit(options(old))
  code
}
