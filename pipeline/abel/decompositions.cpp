#include "pipeline/abel/decompositions.hpp"

#include <Eigen/QR>
#include <Eigen/SVD>
#include <algorithm>
#include <limits>

#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

template <class Svd>
RightSingular full_spectrum(const Svd& svd) {
  RightSingular result{Vector::Zero(svd.cols()), svd.matrixV()};
  result.values.head(svd.singularValues().size()) = svd.singularValues();
  return result;
}

/// Whether |a x| = |S V' x| and V V' x = x for a vector x with a share of every mode.
bool describes(const RightSingular& svd, const Matrix& a) {
  const Vector x =
      Vector::LinSpaced(a.cols(), 1, static_cast<double>(a.cols())).array().square().sin();
  const Vector modes = svd.vectors.transpose() * x;
  const double length = (a * x).norm();
  return (svd.vectors * modes - x).norm() <= 1e-10 * x.norm() &&
         std::abs(svd.values.cwiseProduct(modes).norm() - length) <= 1e-10 * length;
}

}  // namespace

Matrix row_basis(const Matrix& a, double cutoff) {
  if (a.size() == 0 || a.norm() <= cutoff) return {Index{0}, a.cols()};

  // Pivoted QR sheds the rows that are plainly noise, which leaves a small, well-graded SVD.
  const Eigen::ColPivHouseholderQR<Matrix> qr(a);
  const Matrix r =
      qr.matrixQR().topRows(std::min(a.rows(), a.cols())).triangularView<Eigen::Upper>();
  cutoff = std::max(cutoff, 2 * std::numeric_limits<double>::epsilon() * r.row(0).norm());
  const Index candidates = std::max<Index>(1, (r.diagonal().array().abs() > cutoff / 4).count());
  const Matrix kept = r.topRows(candidates) * qr.colsPermutation().transpose();

  const Eigen::JacobiSVD<Matrix> svd(kept, Eigen::ComputeThinV);
  const Index rank = (svd.singularValues().array() > cutoff).count();
  const Matrix basis = svd.matrixV().leftCols(rank).transpose();
  return Eigen::HouseholderQR<Matrix>(basis).matrixQR().triangularView<Eigen::Upper>();
}

RightSingular right_singular(const Matrix& a) {
  if (a.rows() == 0) return {Vector::Zero(a.cols()), Matrix::Identity(a.cols(), a.cols())};
  AbandonOn::check();
  RightSingular quick = full_spectrum(Eigen::BDCSVD<Matrix>(a, Eigen::ComputeFullV));
  AbandonOn::check();
  // Divide and conquer is not trusted blindly: Jacobi rotations are slow but always converge.
  if (describes(quick, a)) return quick;
  return full_spectrum(Eigen::JacobiSVD<Matrix>(a, Eigen::ComputeFullV));
}

Matrix solve_least_squares(const Matrix& a, const Matrix& b) {
  return Eigen::HouseholderQR<Matrix>(a).solve(b);
}

}  // namespace abeld
