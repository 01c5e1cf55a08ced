#include "daemon/offline/sim_stream.hpp"

#include <fmt/core.h>

#include <cmath>

#include "daemon/base/console.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

net::Sender::Options sender_options(const IntakeSettings& input, bool lossless,
                                    std::size_t message_bytes) {
  return {input.socket == InputSocket::pull, input.bind ? net::Role::connect : net::Role::bind,
          lossless, message_bytes, lossless};
}

RayGeometry fitted_geometry(const PipelineSettings& settings, Shape shape) {
  try {
    return Plan(settings).geometry_for(shape);
  } catch (const SettingsError& error) {
    if (error.key().starts_with("optics.")) throw;  // No other size of frame would mend that.
    throw InputError(
        fmt::format("{}; sim.columns and sim.rows give the simulated frame's size", error.what()));
  }
}

}  // namespace

CameraSockets::CameraSockets(net::Context& context, const IntakeSettings& input, bool lossless,
                             std::size_t message_bytes, const std::atomic<bool>& stop)
    : main_(context, input.endpoint, sender_options(input, lossless, message_bytes), stop),
      name_(input.endpoint.address.ends_with('*') ? main_.address() : input.endpoint.address) {
  if (!input.passive_endpoint.empty())
    passive_.emplace(context, input.passive(), sender_options(input, lossless, message_bytes),
                     stop);
}

void CameraSockets::wait_for_peers() {
  main_.wait_for_peer();
  if (passive_) passive_->wait_for_peer();
}

void CameraSockets::fill_in_addresses(IntakeSettings& input) const {
  input.endpoint.address = main_.address();
  if (passive_) input.passive_endpoint = passive_->address();
}

SimStream::SimStream(net::Context& context, const Settings& settings, const std::atomic<bool>& stop)
    : settings_(settings.sim),
      stop_(stop),
      epoch_s_(std::floor(static_cast<double>(unix_time_ns()) / 1e9)),
      simulator_(settings.sim, settings.pipeline),
      transmitter_(settings.sim, settings.pipeline, epoch_s_, settings.labels),
      geometry_(fitted_geometry(settings.pipeline, simulator_.rig().shape())),
      sockets_(context, settings.service.input, false,
               geometry_.shape.size() * pixel_size(settings.sim.pixel_type), stop),
      switches_(sockets_.name(), settings.sim) {
  if (settings.truth_endpoint.empty()) return;
  const std::size_t bytes = geometry_.profiles * geometry_.result_mesh.size() * sizeof(double);
  truth_.emplace(context, net::Endpoint{settings.truth_endpoint},
                 net::Sender::Options{.message_bytes = bytes}, stop);
}

std::vector<double> SimStream::truth(Plane plane, double time_s, std::size_t profile) const {
  if (!switches_.shows_flame())
    return std::vector<double>(geometry_.result_mesh.size(), plane == Plane::k ? 0 : NAN);
  const sim::Rig& rig = simulator_.rig();
  const double row = geometry_.height_of(profile) + static_cast<double>(geometry_.rows - 1) / 2;
  return rig.truth(plane, std::llround((time_s - epoch_s_) / rig.time_s(1)), row,
                   geometry_.result_mesh.nodes());
}

void SimStream::publish_truth(std::int64_t number, double time_s) {
  if (!truth_) return;
  std::vector<double> k;
  for (std::size_t profile = 0; profile < geometry_.profiles; ++profile) {
    const std::vector<double> row = truth(Plane::k, time_s, profile);
    k.insert(k.end(), row.begin(), row.end());
  }
  const Frame frame{
      .shape = {geometry_.profiles, geometry_.result_mesh.size(), geometry_.shape.is_line},
      .number = number,
      .time_s = time_s};
  const std::string header =
      frame_header(frame, fmt::format(R"("source_frame":{},"planes":"k")", number));
  truth_->has_new_subscriber();  // Subscriptions would pile up unread.
  truth_->send(std::array{as_bytes(header), std::as_bytes(std::span(k))});
}

void SimStream::send(const std::vector<sim::Packet>& packets) {
  for (const sim::Packet& packet : packets) {
    std::vector<Bytes> parts(packet.parts.size());
    std::ranges::transform(packet.parts, parts.begin(),
                           [](const std::string& part) { return as_bytes(part); });
    if (sockets_.send(parts, packet.passive)) ++messages_;
  }
}

void SimStream::run(std::optional<double> limit_s) {
  sockets_.wait_for_peers();
  const Clock::time_point end =
      limit_s ? Clock::now() + from_seconds(*limit_s) : Clock::time_point::max();
  const Clock::duration period = from_seconds(settings_.rate_hz > 0 ? 1 / settings_.rate_hz : 0);
  Clock::time_point due = Clock::now();
  for (; !stop_ && Clock::now() < end && (settings_.frames == 0 || frames_ < settings_.frames);
       ++frames_) {
    // A daemon that has just started, or restarted, has no I0 yet.
    if (sockets_.has_new_subscriber()) simulator_.calibrate();
    switches_.apply(simulator_);
    sim::Shot shot = simulator_.next();
    const bool is_active = shot.regime == Regime::active;
    const double time_s = epoch_s_ + shot.time_s;
    const sim::Transmission transmission = transmitter_.send(std::move(shot));

    // A simulator that has fallen far behind does not make it up in one burst.
    due = std::max(due, Clock::now() - std::chrono::milliseconds(100)) +
          from_seconds(transmission.stall_s);
    sleep_until(std::min(due, end), stop_);
    due += period;
    if (is_active) publish_truth(transmission.number, time_s);
    send(transmission.packets);
  }
  send(transmitter_.finish());
}

std::string SimStream::summary_json() const {
  std::string faults;
  for (const auto& [fault, count] : transmitter_.faults())
    faults += fmt::format("{}\"{}\":{}", faults.empty() ? "" : ",", fault, count);
  return fmt::format(R"({{"frames":{},"messages":{},"faults":{{{}}}}})", frames_, messages_,
                     faults);
}

}  // namespace abeld
