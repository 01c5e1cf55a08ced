#include <fmt/core.h>
#include <unistd.h>

#include <boost/json/parse.hpp>
#include <cmath>
#include <future>

#include "daemon/base/console.hpp"
#include "daemon/cli/serve.hpp"
#include "daemon/cli/terminal_plot.hpp"
#include "daemon/cli/verbs.hpp"
#include "daemon/offline/sim_stream.hpp"
#include "daemon/web/embedded.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld::cli {
namespace {

using namespace std::chrono_literals;

/// The example settings, on ports that the system picks, so that it runs beside a real daemon.
SettingsDocument demo_document(const DemoOptions& options) {
  SettingsDocument document;
  const std::string example = options.camera ? "camera.toml" : "line-array.toml";
  if (options.file.empty()) document.add_text(web::embedded_file(example), example);
  for (const char* assignment : {"input.endpoint=tcp://127.0.0.1:*",
                                 "output.endpoint=tcp://127.0.0.1:*", "log.level=warning"}) {
    document.add_assignment(assignment);
  }
  document.add(options.read());
  document.add_assignment("input.bind=false");
  return document;
}

/// Subscribes to the results like any client, and compares one profile of each with the truth.
class Observer {
 public:
  Observer(net::Context& context, const Settings& settings, const std::string& address,
           const SimStream& stream)
      : stream_(stream),
        socket_(context.make_socket(
            {address, settings.service.output.endpoint.curve},
            {.type = settings.service.output.socket == OutputSocket::pub ? zmq::socket_type::sub
                                                                         : zmq::socket_type::pull,
             .role = net::Role::connect,
             .queue_messages = 100,
             .max_part_bytes = -1})),
        planes_(settings.pipeline.planes),
        type_(settings.pipeline.precision == Precision::float32 ? PixelType::float32
                                                                : PixelType::float64),
        profile_(3 * stream.geometry().profiles / 4) {
    socket_.connect(address);
  }

  /// Waits a moment for a result.
  void receive() {
    zmq_pollitem_t item{socket_.handle(), 0, ZMQ_POLLIN, 0};
    net::Message message;
    if (zmq_poll(&item, 1, 20) <= 0 || !message.receive(socket_)) return;
    const std::size_t nodes = stream_.geometry().result_mesh.size();
    const std::size_t profiles = stream_.geometry().profiles;
    if (message[1].size() != planes_.size() * profiles * nodes * pixel_size(type_))
      return;  // A simulated fault.

    const auto time_s = boost::json::parse(as_text(message[0])).at("timeStamp").to_number<double>();
    const std::size_t plane = std::ranges::find(planes_, Plane::k) - planes_.begin();
    truth = stream_.truth(Plane::k, time_s, profile_);
    k.resize(nodes);
    for (std::size_t i = 0; i < nodes; ++i) {
      k[i] = pixel_at(type_, message[1].data(), (plane * profiles + profile_) * nodes + i);
      if (std::isnan(k[i])) continue;
      error_squared_ += std::pow(k[i] - truth[i], 2);
      truth_squared_ += truth[i] * truth[i];
    }
  }

  [[nodiscard]] double error_percent() const {
    return truth_squared_ > 0 ? 100 * std::sqrt(error_squared_ / truth_squared_) : std::nan("");
  }

  std::vector<double> k;
  std::vector<double> truth;

 private:
  const SimStream& stream_;
  zmq::socket_t socket_;
  std::vector<Plane> planes_;
  PixelType type_;
  std::size_t profile_;
  double error_squared_ = 0;
  double truth_squared_ = 0;
};

std::string figures(const Status& status, double rate_hz, const Observer& observer) {
  return fmt::format(
      "{:.0f} results/s, {:.1f} us a frame, error {:.2f} % (rms, against the true k)", rate_hz,
      1e6 * status.stages(Stage::invert).quantile_s(0.5), observer.error_percent());
}

std::unique_ptr<web::Server> serve_demo(web::Settings settings, Service& service,
                                        const SimStream& stream) {
  const web::Truth truth = [&stream](Plane plane, double time_s, std::size_t profile) {
    return stream.truth(plane, time_s, profile);
  };
  if (settings.listen.empty()) {
    try {
      settings.listen = "127.0.0.1:8642";
      return serve(settings, service, truth);
    } catch (const std::runtime_error&) {
      settings.listen = "127.0.0.1:0";
    }
  }
  return serve(settings, service, truth);
}

template <class Value>
bool has_ended(const std::future<Value>& task) {
  return task.wait_for(0s) == std::future_status::ready;
}

void run_demo(Settings settings, std::optional<double> limit_s) {
  if (!wants(settings.pipeline, Plane::k))
    throw SettingsError("output.planes", "must have \"k\" for the demo to draw");
  const std::atomic<bool>& interrupt = interrupted();
  settings.service.keeps_calibration = false;
  const Logging logging(settings.log);
  std::atomic<bool> stop = false;
  net::Context context(load_keys(settings));
  SimStream stream(context, settings, stop);
  stream.sockets().fill_in_addresses(settings.service.input);
  net::EventLoop loop;
  Service service(loop, make_configuration(settings),
                  []() -> Configuration { throw InputError("the demo's settings are fixed"); });
  const auto server = serve_demo(settings.web, service, stream);
  Observer observer(context, settings, service.output_address(), stream);
  const std::string where = "live view: " + server->link();
  print(where + '\n');

  auto serving = std::async(std::launch::async, [&] { service.run(); });
  auto sending = std::async(std::launch::async, [&] { stream.run(std::nullopt); });
  const auto end_both = [&](void* /*nothing*/ = nullptr) {
    stop = true;
    service.stop();
  };
  const std::shared_ptr<void> even_on_error(nullptr, end_both);

  std::optional<TerminalPlot> plot;
  if (::isatty(STDOUT_FILENO) != 0) plot.emplace();
  const Clock::time_point started = Clock::now();
  Clock::time_point next_picture = started;
  while (!interrupt && !has_ended(serving) && !has_ended(sending) &&
         !(limit_s && seconds(Clock::now() - started) >= *limit_s)) {
    observer.receive();
    if (!plot || observer.k.empty() || Clock::now() < next_picture) continue;
    next_picture = Clock::now() + 50ms;
    const Status status = service.telemetry().snapshot();
    plot->draw({figures(status, status.result_rate_hz, observer), where + "    Ctrl-C stops",
                settings.pipeline.mesh.unit, stream.geometry().result_mesh.nodes(), observer.k,
                observer.truth});
  }
  const double elapsed_s = seconds(Clock::now() - started);
  plot.reset();
  end_both();
  sending.get();
  serving.get();

  const Status status = service.telemetry().snapshot();
  const std::uint64_t results = status.tallies(Tally::results);
  print(fmt::format("{} results from {} frames of {} in {:.1f} s\n{}\n", results,
                    status.tallies(Tally::received), describe(stream.geometry().shape), elapsed_s,
                    figures(status, static_cast<double>(results) / elapsed_s, observer)));
  if (results == 0 && !interrupt)
    throw std::runtime_error("no frame was inverted" +
                             (status.last_problem.empty() ? "" : "; " + status.last_problem));
}

}  // namespace

void demo(const DemoOptions& options) {
  const SettingsDocument document = demo_document(options);
  with_origins(document, [&] { run_demo(load_settings(document), options.seconds); });
}

}  // namespace abeld::cli
