# The command's answer as R's values.

as_column <- function(column) {
  values <- column$values
  if (column$type == "list") {
    return(I(lapply(values, from_plain)))
  }
  values[lengths(values) == 0] <- list(NA)
  vapply(values, as.vector, vector(column$type, 1), mode = column$type)
}

is_scalar <- function(value) {
  !is.list(value) && length(value) == 1
}

from_plain <- function(value) {
  if (!is.list(value) || length(value) == 0) {
    return(value)
  }
  if (identical(names(value), "$frame")) {
    return(list2DF(lapply(value[[1]], as_column)))
  }
  if (identical(names(value), "$verbatim")) { # a design, which can be handed back as it is
    return(value[[1]])
  }
  is_vector <- is.null(names(value)) && all(vapply(value, is_scalar, logical(1))) &&
    length(unique(vapply(value, mode, character(1)))) == 1
  if (is_vector) unlist(value) else lapply(value, from_plain)
}
