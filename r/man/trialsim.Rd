\name{trialsim}
\alias{trialsim}
\alias{trialsim-package}
\alias{trial_check}
\alias{trial_simulate}
\alias{trial_calibrate}
\alias{trial_size}
\alias{trial_analyse}
\title{Check, Simulate, Calibrate, Size and Analyse a Trial}
\description{
  Each function runs the \command{trialsim} command, and returns what the Python function of the
  same name does. trialsim's manual describes the designs, the arguments and the tables.
}
\usage{
trial_check(design, ...)
trial_simulate(design, ..., out = tempfile("trialsim-"), report = character())
trial_calibrate(design, target = 0.05, ...)
trial_size(design, power = 0.8, ...)
trial_analyse(design, data, ..., earlier = list(), out = NULL)
}
\arguments{
  \item{design}{The path of a YAML file, or a list with the same keys. A named vector or list is a
    mapping, and a matrix is read by its rows. \code{NA} is refused.}
  \item{...}{Further arguments, named as in Python, such as \code{replicates}, \code{seed},
    \code{analysers}, \code{jobs}, \code{compare_fixed}, \code{look} or \code{columns}.}
  \item{out}{A folder for the files that the command writes.}
  \item{report}{The reports to write there: \code{"html"}, \code{"docx"} or both.}
  \item{target}{The one-sided false-positive rate to hold.}
  \item{power}{The power to reach.}
  \item{data}{A data frame of patients or of cell summaries, or the path of a data file. A factor
    goes by its labels, and a row whose outcome is \code{NA} is left out and counted.}
  \item{earlier}{A list of the data as they stood at each earlier look, in order.}
}
\value{
  \code{trial_check} prints the design in words, and returns that text invisibly. The others return
  a list, whose tables are data frames.
  \item{trial_simulate}{\code{summary}, \code{comparison}, \code{design}, \code{manifest},
    \code{folder} and \code{report}.}
  \item{trial_calibrate}{\code{design}, \code{thresholds}, \code{table}, \code{nulls} and
    \code{met}.}
  \item{trial_size}{\code{design}, \code{sizes}, \code{curve}, \code{table}, \code{limits} and
    \code{met}, among others.}
  \item{trial_analyse}{\code{cells}, \code{populations}, \code{arms}, \code{test}, \code{steps},
    \code{coclustering}, \code{partitions}, \code{reading} and \code{warnings}, among others.}

  A \code{design} can be changed, and given to any of these functions.
}
\section{The command}{
  Install it with Python 3.11 or later: in trialsim's folder, run \code{python -m pip install .}
  It is looked for on the \env{PATH}, unless the option \code{trialsim.command} gives its place.
  That option may be a vector, such as \code{c("py", "-m", "trialsim")}.
}
\section{Conditions}{
  An error has the class \code{trialsim_error}. Bad input is also a \code{trialsim_input_error}, and
  a failed fit a \code{trialsim_analysis_error}. A warning has the class \code{trialsim_warning}.
  Progress is a message of the class \code{trialsim_progress}.
}
\examples{
if (nzchar(Sys.which("trialsim"))) {
  design <- list(
    arms = c("placebo", "drug"), control = "placebo", subgroups = c("mild", "severe"),
    outcome = list(sd = 1), looks = 200, rules = list(x_E = 0, P_E = 0.975), analysers = "IND",
    scenarios = list(list(name = "works", means = list(placebo = 0, drug = c(0.2, 0.6))))
  )
  trial_check(design)
}
}
