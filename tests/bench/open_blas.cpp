// OpenBLAS picks its kernel once, as it is loaded, and falls back to a slow one on a CPU newer than
// itself. To give it its best, each candidate is forced in a private copy of the library.

#include "tests/bench/open_blas.hpp"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>

#include "pipeline/formats/files.hpp"

namespace abeld::bench {
namespace {

/// The empty name is OpenBLAS's own choice.
std::vector<std::string> candidate_kernels() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512vl")) return {"SkylakeX", "Haswell", "Zen", ""};
  if (__builtin_cpu_supports("avx2")) return {"Haswell", "Zen", ""};
#endif
  return {""};
}

template <class Function>
void bind(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, name));
  if (function == nullptr) throw std::runtime_error(std::string("OpenBLAS has no ") + name);
}

}  // namespace

std::vector<OpenBlas> load_open_blas() {
  const std::string image = read_whole_file(ABELD_OPENBLAS);
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
  unsetenv("OPENBLAS_L2_SIZE");
  std::vector<OpenBlas> copies;
  for (const std::string& kernel : candidate_kernels()) {
    kernel.empty() ? unsetenv("OPENBLAS_CORETYPE") : setenv("OPENBLAS_CORETYPE", kernel.c_str(), 1);
    const int file = memfd_create("openblas", 0);  // Left open, so that each copy has its own name.
    if (write(file, image.data(), image.size()) != static_cast<ssize_t>(image.size()))
      throw_errno("copy", ABELD_OPENBLAS);
    void* library =
        dlopen(("/proc/self/fd/" + std::to_string(file)).c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) throw std::runtime_error(dlerror());

    const char* (*kernel_name)() = nullptr;
    bind(library, "openblas_get_corename", kernel_name);
    OpenBlas blas{kernel_name()};
    bind(library, "dtrsv_", blas.dtrsv);
    bind(library, "dtrmv_", blas.dtrmv);
    bind(library, "dgemv_", blas.dgemv);
    bind(library, "strmm_", blas.strmm);
    bind(library, "dtrtri_", blas.dtrtri);
    bind(library, "dsyevd_", blas.dsyevd);
    if (std::ranges::count(copies, blas.kernel, &OpenBlas::kernel) == 0) copies.push_back(blas);
  }
  return copies;
}

}  // namespace abeld::bench
