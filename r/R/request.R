# R's values as the command needs them.

# A vector of one is sent as a single value, except at these places, which always hold a list.
LISTS <- paste0(
  "^design\\$(arms|subgroups(\\$[^$]+)?|looks|analysers|scenarios|steps|rules\\$order",
  "|populations\\$[^$]+\\$subgroups|test\\$(populations|information|spending)",
  "|recruitment\\$(prevalence|ratio)|analysers\\$[^$]+\\$(q_prior|rules\\$order))$"
)

takes_list <- function(place) {
  grepl(LISTS, place) && !endsWith(place, "]]")
}

# Those places also take a few words, which are no lists.
is_keyword <- function(value, place) {
  key <- sub("^design\\$populations\\$[^$]+\\$", "population ", place)
  switch(key,
    "population subgroups" = tolower(value) %in% c("all", "open"),
    "design$test$spending" = ,
    "design$recruitment$ratio" = is.character(value),
    FALSE
  )
}

is_single <- function(value, place) {
  length(value) == 1 && is.null(names(value)) && !inherits(value, "AsIs") &&
    (!takes_list(place) || is_keyword(value, place))
}

# A session in the C locale holds UTF-8 that it has not marked as such.
as_utf8 <- function(text) {
  if (!l10n_info()[["MBCS"]] && !l10n_info()[["Latin-1"]]) {
    Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  }
  enc2utf8(text)
}

matrix_rows <- function(value) {
  row <- function(i) as.list(structure(value[i, ], names = colnames(value)))
  structure(lapply(seq_len(nrow(value)), row), names = rownames(value))
}

checked_names <- function(value, place) {
  keys <- names(value)
  if (anyNA(keys) || !all(nzchar(keys))) {
    refuse(place, ": name all of its entries, or none")
  }
  if (anyDuplicated(keys) > 0) {
    refuse(place, ": the name '", keys[anyDuplicated(keys)], "' appears twice")
  }
  as_utf8(keys)
}

plain_list <- function(value, place) {
  if (length(value) == 0) {
    is_mapping <- !is.null(names(value)) || (startsWith(place, "design") && !takes_list(place))
    return(if (is_mapping) structure(list(), names = character()) else list())
  }
  if (is.null(names(value))) {
    return(unname(Map(to_plain, value, sprintf("%s[[%d]]", place, seq_along(value)))))
  }
  keys <- checked_names(value, place)
  structure(Map(to_plain, value, paste0(place, "$", keys)), names = keys)
}

# jsonlite would keep only 15 digits.
exact_number <- function(value) {
  text <- sprintf("%.15g", value)
  structure(if (as.numeric(text) == value) text else sprintf("%.17g", value), class = "json")
}

as_json <- function(plain) {
  enc2utf8(jsonlite::toJSON(plain, auto_unbox = TRUE, null = "null", json_verbatim = TRUE))
}

plain_single <- function(value, place) {
  if (is.na(value) || is.infinite(value)) {
    refuse(place, " is ", format(value), "; give a value, or leave it out")
  }
  switch(typeof(value),
    character = as_utf8(value),
    double = exact_number(value),
    value
  )
}

to_plain <- function(value, place) {
  if (is.null(value)) {
    return(NULL)
  }
  if (is.factor(value)) {
    value <- structure(as.character(value), names = names(value))
  }
  is_simple <- is.list(value) || is.numeric(value) || is.character(value) || is.logical(value)
  if (is.data.frame(value) || !is_simple || length(dim(value)) > 2) {
    refuse(place, " cannot be a ", class(value)[1], "; use a vector, a matrix or a list")
  }
  if (is.matrix(value)) {
    return(plain_list(matrix_rows(value), place))
  }
  if (!is.list(value) && is_single(value, place)) {
    return(plain_single(value, place))
  }
  plain_list(as.list(unclass(value)), place)
}

as_path <- function(value, place, or_else) {
  if (!is.character(value) || length(value) != 1 || is.na(value)) {
    refuse(place, " must be ", or_else, ", or the path of one file")
  }
  path.expand(unclass(value))
}

write_request <- function(path, name, design, arguments, aliases) {
  if (!is.list(design)) {
    design <- as_path(design, "design", "a list")
  }
  arguments <- Filter(Negate(is.null), c(list(design = design), arguments))
  if (!all(nzchar(names(arguments)))) {
    refuse("name every further argument, as in replicates = 1000")
  }
  for (key in intersect(c("out", "plugins"), names(arguments))) {
    arguments[[key]] <- path.expand(as.character(arguments[[key]]))
  }
  keys <- checked_names(arguments, "the call")
  request <- list(`function` = name, arguments = Map(to_plain, arguments, keys))
  if (length(aliases) > 0) {
    request$aliases <- to_plain(aliases, "aliases")
  }
  writeBin(charToRaw(as_json(request)), path)
}

# The command reads R's own format, so factors, NA, labels, Surv and difftime keep their meanings.
save_frame <- function(frame, path) {
  frame <- as.data.frame(frame)
  names(frame) <- as_utf8(names(frame))
  for (i in seq_along(frame)) {
    if (is.character(frame[[i]])) {
      frame[[i]] <- as_utf8(frame[[i]])
    } else if (is.factor(frame[[i]])) {
      attr(frame[[i]], "levels") <- as_utf8(levels(frame[[i]]))
    }
  }
  saveRDS(frame, path, version = 2, compress = FALSE)
}
