"""Small tools that know no quantum mechanics: errors, files, tables, progress, workers, GF(2) and kernels."""
