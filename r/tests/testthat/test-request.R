test_that("a vector of one is a list only where a list is needed", {
  expect_equal(as_json(list(arms = "a", control = "a")), '{"arms":["a"],"control":"a"}')
  expect_equal(as_json(list(subgroups = list(sex = "f"))), '{"subgroups":{"sex":["f"]}}')
  expect_equal(
    as_json(list(populations = list(p = list(subgroups = "all"), q = list(subgroups = "mild")))),
    '{"populations":{"p":{"subgroups":"all"},"q":{"subgroups":["mild"]}}}'
  )
  expect_equal(as_json(list(test = list(spending = "pocock"))), '{"test":{"spending":"pocock"}}')
  expect_equal(as_json(list(test = list(spending = 0.025))), '{"test":{"spending":[0.025]}}')
  expect_equal(as_json(list(rules = list(P_E = I(0.9)))), '{"rules":{"P_E":[0.9]}}')
})

test_that("names, factors, matrices and empty lists keep their meanings", {
  expect_equal(as_json(list(x = c(mild = 1))), '{"x":{"mild":1}}')
  expect_equal(as_json(list(arms = factor(c("2", "10")))), '{"arms":["2","10"]}')
  expect_equal(as_json(list(x = rbind(a = 1:2, b = 3:4))), '{"x":{"a":[1,2],"b":[3,4]}}')
  expect_equal(as_json(list(x = cbind(s = c(a = 1)))), '{"x":{"a":{"s":1}}}')
  expect_equal(as_json(list(test = list(), looks = list())), '{"test":{},"looks":[]}')
  expect_equal(as_json(list(x = c(1e5, 1 / 3))), '{"x":[100000,0.33333333333333331]}')
})

test_that("what could be misread is refused, with its place", {
  refused <- function(design, text) {
    expect_error(as_json(design), text, fixed = TRUE, class = "trialsim_input_error")
  }
  refused(list(rules = list(P_E = c(0.9, NA))), "design$rules$P_E[[2]] is NA")
  refused(list(control = NA_character_), "design$control is NA")
  refused(list(x = c(a = 1, 2)), "design$x: name all of its entries")
  refused(list(looks = 1, looks = 2), "'looks' appears twice")
  refused(list(x = data.frame(a = 1)), "design$x cannot be a data.frame")
})

test_that("a missing command says how to install it", {
  expect_error(
    with_command("no-such-trialsim", trial_check(one_cell())), "pip install",
    class = "trialsim_error"
  )
})

test_that("the command keeps the user's library folders, but not the system's", {
  path <- "/usr/lib/x86_64-linux-gnu:/opt/python/lib:/usr/local/lib64"
  expect_equal(trialsim:::without_system_folders(path), "/opt/python/lib")
})
