england <- "eq5d-5l-england-2018"
uk <- "eq5d-3l-uk-1997"
us <- "eq5d-3l-us-2005"

patients <- function() data.frame(mo = c(1L, 2L, NA), sc = c(1, 3, 1), ua = c("1", "2", "1"), pd = c(1, 4, 1), ad = c(1, 5, 1))
