# The R side of r_process.py. Each line of input is a call to `open` or `run`. Numbers travel in a
# file, as raw doubles, so they arrive exactly and nothing that the user's code prints mixes in.
# None of this is in the global environment, which belongs to the user.
local(envir = new.env(parent = baseenv()), {
  mark <- commandArgs(trailingOnly = TRUE)[1]
  exchange <- file.path(tempdir(), "exchange")
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  options(keep.source = TRUE)
  position <- 0
  warned <- character()

  say <- function(...) {
    flush(stdout())
    writeLines(enc2utf8(paste0(mark, ...)), stderr(), useBytes = TRUE)
  }

  reply <- function(numbers, texts) {
    unlink(exchange) # some file systems write an overwritten file to disk at once
    con <- file(exchange, "wb")
    on.exit(close(con))
    writeBin(as.double(c(length(numbers), numbers)), con)
    writeBin(enc2utf8(as.character(texts)), con, useBytes = TRUE)
  }

  seed <- function(value) set.seed(value, "Mersenne-Twister", "Inversion", "Rejection")

  # Tells Python of each of the user's files that is opened. source(), read.csv(), readRDS() and
  # load() all go through the two functions that are traced.
  not_users <- paste0(normalizePath(c(R.home(), .libPaths(), tempdir()), "/"), "/")
  noted <- character()
  note <- function(name, mode) {
    if (!is.character(name) || length(name) != 1) return()
    name <- file.path(normalizePath(dirname(name), "/", FALSE), basename(name))
    text <- paste(if (grepl("[wa]", mode)) "wrote" else "read", name)
    if (!text %in% noted && !any(startsWith(name, not_users))) {
      noted <<- c(noted, text)
      say(text)
    }
  }
  file <- base::file # our own use is not traced
  tracer <- bquote(.(note)(description, open))
  for (name in c("file", "gzfile")) {
    suppressMessages(trace(name, tracer, print = FALSE, where = baseenv()))
  }

  # Runs the file. Replies with its functions and their arguments.
  open <- function(path) {
    lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
    if (!all(validUTF8(lines))) lines <- iconv(lines, "latin1", "UTF-8")
    lines <- sub("^\ufeff", "", lines)
    code <- parse(text = lines, srcfile = srcfilecopy(basename(path), lines), keep.source = TRUE)
    seed(1)
    users_code(eval(code, globalenv()))
    functions <- Filter(is.function, as.list(globalenv()))
    arguments <- lapply(functions, function(f) as.list(formals(args(f))))
    needed <- lapply(arguments, vapply, function(x) identical(x, quote(expr = )), NA)
    listed <- Map(c, names(functions), lapply(arguments, names))
    reply(unlist(Map(c, lengths(needed), needed)), unlist(listed))
  }

  # Calls a function once for each replicate. Replies with each result's length, values and names.
  run <- function(name, role, size, year, tac_year, first, span, indices, estimated, parameters) {
    years <- first + seq_len(span) - 1
    before <- 2 + length(estimated)
    con <- file(exchange, "rb")
    batch <- readBin(con, "double", size * (before + span * (1 + length(indices))))
    close(con)
    batch <- matrix(replace(batch, is.na(batch), NA), ncol = size)
    rows <- lapply(seq_along(indices), function(at) before + at * span + seq_len(span))
    names(rows) <- indices
    frame <- new.env(parent = globalenv())
    frame[[name]] <- get(name, globalenv())
    supplied <- if (!is.null(estimated)) list(estimate = quote(.estimate))
    call <- as.call(c(as.name(name), quote(.data), supplied, parameters))
    results <- vector("list", size)
    heard <- proc.time()[[3]]
    for (at in seq_len(size)) {
      position <<- at
      own <- batch[, at]
      frame$.data <- exact(list(
        year = year, tac_year = tac_year, years = years, catch = own[before + seq_len(span)],
        indices = exact(lapply(rows, function(row) own[row])), last_tac = own[2]
      ))
      estimate <- as.vector(own[2 + seq_along(estimated)], "list")
      frame$.estimate <- exact(`names<-`(estimate, estimated))
      seed(own[1])
      results[at] <- list(checked(users_code(eval(call, frame)), role))
      # Writing fails once Python has gone, which ends a long batch that no one waits for.
      if (proc.time()[[3]] - heard > 1) {
        say("busy")
        heard <- proc.time()[[3]]
      }
    }
    values <- unlist(results)
    reply(c(lengths(results), values), names(values))
  }

  # A list whose `$` takes only whole names. R's own would give tac_year for data$tac, and NULL for
  # a misspelt name, and either can lead to a TAC that looks plausible.
  exact <- function(values) `oldClass<-`(values, c("exact_names", "list"))
  registerS3method("$", "exact_names", function(x, name) {
    value <- .subset2(x, name)
    if (is.null(value)) {
      known <- paste(names(x), collapse = ", ")
      stop("There is no $", name, ". The names here are: ", known, ".", call. = FALSE)
    }
    value
  })

  # Marks where the user's calls begin, for `describe`.
  users_code <- function(code) code

  is_number <- function(x) length(x) == 1 && (is.numeric(x) || identical(unname(x), NA))

  checked <- function(result, role) {
    if (role == "rule") {
      if (is_number(result)) return(as.double(result))
      fix <- ", not one number of tonnes."
    } else {
      if (is.null(result) || identical(result, NA)) return(NULL)
      labels <- names(result)
      named <- length(labels) > 0 && all(nzchar(labels)) && !anyDuplicated(labels)
      if (named && all(vapply(result, is_number, NA))) return(vapply(result, as.double, 0))
      fix <- paste(
        ". An estimator returns a named list of single numbers, such as list(index = 1.2),",
        "or NULL for a failed fit."
      )
    }
    shown <- strtrim(deparse(result, nlines = 1), 60)
    stop(errorCondition(paste0("returned ", shown, fix), class = "bad_result"))
  }

  # R's message, and the user's own calls that led to it.
  describe <- function(error, calls) {
    if (inherits(error, "bad_result")) return(conditionMessage(error))
    heads <- vapply(calls, function(call) deparse(call[[1]], nlines = 1), "")
    first <- match("users_code", heads, length(calls))
    places <- unlist(lapply(calls[-seq_len(first)], function(call) {
      if (!is.null(at <- attr(call, "srcref"))) {
        file <- basename(attr(at, "srcfile")$filename)
        sprintf("  %s, line %d: %s", file, at[1], trimws(as.character(at)[1]))
      }
    }))
    lines <- c("raised an error:\n", utils::tail(unique(places), 10), conditionMessage(error))
    paste(lines, collapse = "\n")
  }

  warn_once <- function(warning) {
    text <- conditionMessage(warning)
    if (getOption("warn") >= 2) return()
    if (!text %in% warned && length(warned) < 20) {
      warned <<- c(warned, text)
      message("Warning from R: ", text)
    }
    tryInvokeRestart("muffleWarning")
  }

  repeat {
    # Opened anew, since users' code may close all connections.
    input <- file("stdin")
    request <- readLines(input, 1)
    close(input)
    if (!length(request)) break
    calls <- NULL
    outcome <- tryCatch(
      withCallingHandlers(
        {
          eval(str2lang(request))
          "done"
        },
        error = function(error) calls <<- sys.calls(),
        warning = warn_once
      ),
      error = function(error) {
        reply(position - 1, describe(error, calls))
        "failed"
      }
    )
    say(outcome, " ", exchange)
  }
})
