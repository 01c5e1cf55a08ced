#pragma once

#include <string>
#include <vector>

namespace abeld::bench {

/// One copy of OpenBLAS on one thread, through its Fortran interface.
struct OpenBlas {
  using Flag = const char*;
  using Size = const int*;
  using TriangularVector = void (*)(Flag uplo, Flag trans, Flag diag, Size n, const double* a,
                                    Size lda, double* x, Size step);

  std::string kernel;
  TriangularVector dtrsv;
  TriangularVector dtrmv;
  void (*dgemv)(Flag trans, Size m, Size n, const double* alpha, const double* a, Size lda,
                const double* x, Size x_step, const double* beta, double* y, Size y_step);
  void (*strmm)(Flag side, Flag uplo, Flag trans, Flag diag, Size m, Size n, const float* alpha,
                const float* a, Size lda, float* b, Size ldb);
  void (*dtrtri)(Flag uplo, Flag diag, Size n, double* a, Size lda, int* info,
                 std::size_t uplo_length, std::size_t diag_length);
  void (*dsyevd)(Flag job, Flag uplo, Size n, double* a, Size lda, double* values, double* work,
                 Size work_size, int* integers, Size integers_size, int* info,
                 std::size_t job_length, std::size_t uplo_length);
};

/// A copy for each kernel that may be the best on this CPU, whatever the environment asks for.
std::vector<OpenBlas> load_open_blas();

}  // namespace abeld::bench
