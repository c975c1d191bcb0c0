library(testthat)
library(hsuv)

test_check("hsuv")
