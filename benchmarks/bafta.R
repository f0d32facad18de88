# Time BaFTA, if it is installed: Rscript bafta.R FILE DATA_TYPE ITERATIONS CURVE...
suppressMessages(library(BaFTA))
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1])
for (curve in arguments[-(1:3)]) {
  bafta(table, dataType = arguments[2], model = curve, niter = as.integer(arguments[3]), nsim = 2, ncpus = 2)
}
