// abeld against the fastest of Eigen and OpenBLAS at the same work.

#include <fmt/core.h>

#include <cstring>

#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/weights.hpp"
#include "tests/bench/native_eigen.hpp"
#include "tests/bench/open_blas.hpp"
#include "tests/bench/workloads.hpp"

namespace abeld::bench {
namespace {

using std::size_t;

constexpr int one = 1;
constexpr size_t inputs = 8;

/// 2 A and its inverse, each stored by columns and by rows.
struct Triangles {
  Triangles(const Mesh& mesh, size_t count, const OpenBlas& blas) : n(static_cast<int>(count)) {
    forward[0].resize(count * count);
    for (size_t j = 0; j < count; ++j) {
      for (size_t i = 0; i <= j; ++i)
        forward[0][j * count + i] = 2 * path_weight(mesh[i], mesh[j], mesh[j + 1]);
    }
    inverse[0] = forward[0];
    int info = 0;
    blas.dtrtri("U", "N", &n, inverse[0].data(), &n, &info, 1, 1);
    for (auto* pair : {&forward, &inverse}) {
      (*pair)[1].resize(count * count);
      for (size_t j = 0; j < count; ++j) {
        for (size_t i = 0; i <= j; ++i) (*pair)[1][i * count + j] = (*pair)[0][j * count + i];
      }
    }
  }

  int n;
  std::array<AlignedVector<double>, 2> forward;
  std::array<AlignedVector<double>, 2> inverse;
};

/// The three quickest peers of a short heat meet `ours` in the timed race.
void report(const std::string& name, const Contender& ours, std::vector<Contender> peers,
            bool json) {
  race(peers, 0.5);
  std::ranges::sort(peers, {}, &Contender::ns);
  peers.resize(std::min<size_t>(3, peers.size()));
  peers.push_back(ours);
  race(peers, 2.5);
  print_case(name, peers.back().ns, std::span(peers).first(peers.size() - 1), json);
}

std::vector<Contender> row_peers(const Triangles& m, const RowBuffer<double>& q, double* k,
                                 const std::vector<OpenBlas>& libraries) {
  std::vector<Contender> peers;
  const auto in_place = [&](const std::string& name, auto solve) {
    peers.push_back({name, [&m, &q, k, solve](size_t call) {
                       std::memcpy(k, q[call % inputs], m.n * sizeof(double));
                       solve();
                     }});
  };
  in_place("Eigen native solve", [&m, k] { eigen_solve_by_columns(m.forward[0].data(), m.n, k); });
  in_place("Eigen native solve, by rows",
           [&m, k] { eigen_solve_by_rows(m.forward[1].data(), m.n, k); });
  for (const OpenBlas& blas : libraries) {
    for (const size_t order : {0, 1}) {
      const char* uplo = order == 0 ? "U" : "L";
      const char* trans = order == 0 ? "N" : "T";
      const double* a = m.forward.at(order).data();
      const double* inverse = m.inverse.at(order).data();
      const auto named = [&](const char* routine) {
        return fmt::format("OpenBLAS {} {} {}", blas.kernel, routine, trans);
      };
      in_place(named("trsv"),
               [=, &m, &blas] { blas.dtrsv(uplo, trans, "N", &m.n, a, &m.n, k, &one); });
      in_place(named("trmv"),
               [=, &m, &blas] { blas.dtrmv(uplo, trans, "N", &m.n, inverse, &m.n, k, &one); });
      peers.push_back({named("gemv"), [=, &m, &q, &blas](size_t call) {
                         const double alpha = 1;
                         const double beta = 0;
                         blas.dgemv(trans, &m.n, &m.n, &alpha, inverse, &m.n, q[call % inputs],
                                    &one, &beta, k, &one);
                       }});
    }
  }
  return peers;
}

void compare_row(size_t n, const std::vector<OpenBlas>& libraries, bool json) {
  const Mesh mesh = uneven_mesh(n);
  const RowBuffer<double> q = profiles(mesh, inputs);
  RowBuffer<double> k(2, n);
  const Inverter<double> inverter(mesh, {});
  auto work = inverter.make_workspace();
  const RowNoise<double> noise;
  Fit fit;
  const Contender ours{"abeld", [&](size_t call) {
                         inverter.invert({q[call % inputs], 0}, {k[0], 0}, 1, &noise, {}, &fit,
                                         work);
                       }};
  ours.run(0);

  // n - 1 unknowns make an odd leading dimension, and n a power of two; either can be the quicker.
  std::vector<double> nodes(mesh.nodes().begin(), mesh.nodes().end());
  nodes.push_back(1.01 * mesh.radius());
  const Triangles exact(mesh, n - 1, libraries[0]);
  std::vector<Contender> peers = row_peers(exact, q, k[1], libraries);
  for (const Contender& peer : peers) {
    peer.run(0);
    for (size_t i = 0; i + 1 < n; ++i) {
      if (!(std::abs(k[0][i] - k[1][i]) < 1e-8))
        throw std::runtime_error(peer.name + " and abeld disagree");
    }
  }
  std::optional<Triangles> aligned;
  if (n <= 1024)
    std::ranges::copy(row_peers(aligned.emplace(Mesh(nodes), n, libraries[0]), q, k[1], libraries),
                      std::back_inserter(peers));
  report(fmt::format("row{}", n), ours, peers, json);
  if (n != 1024) return;

  const Inverter<double> smoother(
      mesh, {.method = Method::spline, .regularization = Regularization::smooth});
  auto smoother_work = smoother.make_workspace();
  RowBuffer<double> ringed = q;  // With a thin ring, and the noise not given.
  for (size_t row = 0; row < inputs; ++row) {
    for (size_t i = 0; i < n; ++i)
      ringed[row][i] += 0.3 * std::exp(-std::pow((mesh[i] / mesh.radius() - 0.6) / 0.05, 2));
  }
  report("auto1024",
         {"abeld",
          [&](size_t call) {
            smoother.invert({ringed[call % inputs], 0}, {k[0], 0}, 1, &noise, {}, &fit,
                            smoother_work);
          }},
         peers, json);
}

void compare_camera(const std::vector<OpenBlas>& libraries, bool json) {
  static constexpr int rows = 512;
  static constexpr int nodes = 320;
  const Mesh mesh = Mesh::uniform(0, 0.01, nodes + 1);
  const Triangles m(mesh, nodes, libraries[0]);
  const std::array inverse{AlignedVector<float>(m.inverse[0].begin(), m.inverse[0].end()),
                           AlignedVector<float>(m.inverse[1].begin(), m.inverse[1].end())};
  const RowBuffer<double> q = profiles(mesh, rows + inputs);
  AlignedVector<float> image(size_t{rows} * nodes);
  const auto refill = [&](size_t call) {
    for (size_t row = 0; row < rows; ++row)
      std::copy_n(q[row + call % inputs], nodes, &image[row * nodes]);
  };

  std::vector<Contender> peers;
  for (const OpenBlas& blas : libraries) {
    for (const size_t order : {0, 1}) {
      const auto multiply = [&, order](size_t /*call*/) {
        const float alpha = 1;
        blas.strmm("L", order == 0 ? "U" : "L", order == 0 ? "N" : "T", "N", &nodes, &rows, &alpha,
                   inverse.at(order).data(), &nodes, image.data(), &nodes);
      };
      peers.push_back({fmt::format("OpenBLAS {} strmm {}", blas.kernel, order == 0 ? "N" : "T"),
                       multiply, refill});
    }
  }
  report(
      "camera",
      PairFeed::contender("abeld", std::make_shared<PairFeed>(camera_settings(), camera_scene())),
      peers, json);

  const auto feed = [](const PipelineSettings& settings) {
    return std::make_shared<PairFeed>(settings, sooting_scene());
  };
  const auto full =
      preset_settings(Preset::live, {Plane::k, Plane::uncertainty, Plane::temperature});
  report("camera_live", PairFeed::contender("abeld", feed(preset_settings(Preset::live))), peers,
         json);
  report("camera_full", PairFeed::contender("abeld", feed(full)), peers, json);
  const auto best = feed(preset_settings(Preset::best));
  Contender contender = PairFeed::contender("abeld", best);
  report("camera_best", contender, peers, json);
  contender.prepare = [&best](size_t /*call*/) { best->restart(); };
  report("camera_best_cold", contender, peers, json);
}

/// These take seconds each, so they are timed twice, in turn, and the better time counts.
void compare_set_up(const std::vector<OpenBlas>& libraries, bool json) {
  static constexpr int n = 2048;
  const Mesh mesh = Mesh::uniform(0, 0.01, n);
  const RowBuffer<double> q = profiles(mesh, 1);
  PipelineSettings settings{.input = {.quantity = Quantity::optical_depth},
                            .pairing = {.mode = PairingMode::none},
                            .planes = {Plane::k, Plane::uncertainty}};
  apply(Preset::live, settings);
  std::vector<Contender> contenders{
      {"abeld", [&](size_t /*call*/) {
         struct Sink final : ResultSink {
           void deliver(const Result& /*result*/) override { delivered = true; }
           bool delivered = false;
         } sink;
         Pipeline(settings).process(
             {.shape = Shape::line(n), .pixels = std::as_bytes(std::span(q[0], n))}, sink);
         if (!sink.delivered) throw std::runtime_error("the set-up gave no result");
       }}};

  AlignedVector<double> matrix(size_t{n} * n);
  AlignedVector<double> work(2 * matrix.size() + size_t{7} * n);
  std::vector<double> values(n);
  std::vector<int> integers(size_t{6} * n);
  for (const OpenBlas& blas : libraries) {
    const auto decompose = [&](size_t /*call*/) {
      const std::array sizes{static_cast<int>(work.size()), static_cast<int>(integers.size())};
      int info = 0;
      blas.dsyevd("V", "L", &n, matrix.data(), &n, values.data(), work.data(), sizes.data(),
                  integers.data(), &sizes[1], &info, 1, 1);
      if (info != 0) throw std::runtime_error("dsyevd failed");
    };
    contenders.push_back({"OpenBLAS " + blas.kernel + " dsyevd", decompose});
  }
  std::mt19937 random(1);
  for (int round = 0; round < 2; ++round) {
    for (Contender& contender : contenders) {
      std::ranges::generate(matrix, [&] { return std::normal_distribution()(random); });
      const Clock::time_point start = Clock::now();
      contender.run(0);
      const double ns = 1e9 * seconds(Clock::now() - start);
      contender.ns = round == 0 ? ns : std::min(ns, contender.ns);
    }
  }
  print_case("set_up2048", contenders[0].ns, std::span(contenders).subspan(1), json);
}

}  // namespace

void print_case(const std::string& name, double ours_ns, std::span<const Contender> peers,
                bool json) {
  const Contender& best = *std::ranges::min_element(peers, {}, &Contender::ns);
  if (json) {
    fmt::print("{{\"case\":\"{}\",\"ours_ns\":{:.1f},\"peer_ns\":{:.1f},\"peer\":\"{}\"}}\n", name,
               ours_ns, best.ns, best.name);
  } else {
    fmt::print("{:<17}{:>13.3f}{:>13.3f}{:>8.2f}  {}\n", name, ours_ns / 1e3, best.ns / 1e3,
               ours_ns / best.ns, best.name);
  }
  std::fflush(stdout);
}

void compare_with_peers(bool json) {
  const std::vector<OpenBlas> libraries = load_open_blas();
  if (!json)
    fmt::print("abeld on {}\n{:<17}{:>13}{:>13}{:>8}  {}\n", instruction_set(), "case", "ours, us",
               "peer, us", "ratio", "fastest peer");
  for (const size_t n : {64, 256, 1024, 4096}) compare_row(n, libraries, json);
  compare_camera(libraries, json);
  compare_python(json);
  compare_set_up(libraries, json);
}

}  // namespace abeld::bench
