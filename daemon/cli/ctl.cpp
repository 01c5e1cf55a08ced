#include <fmt/core.h>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <thread>

#include "daemon/base/console.hpp"
#include "daemon/base/json_lines.hpp"
#include "daemon/cli/verbs.hpp"
#include "daemon/service/control.hpp"
#include "daemon/service/instance.hpp"

namespace abeld::cli {
namespace {

namespace json = boost::json;
using namespace std::chrono_literals;

Command parse_words(std::vector<std::string> words) {
  if (words[0] == "target" && (words.size() == 2 || words.size() == 3))  // The simulator judges it.
    return {"target-" + words[1] + (words.size() == 3 ? '-' + words[2] : "")};
  if (words.size() >= 2 && (words[0] == "record" || words[0] == "flame" || words[0] == "source")) {
    words[1] = words[0] + '-' + words[1];
    words.erase(words.begin());
  }
  Command command{words[0]};
  const bool captures = command.name == "reference" || command.name == "dark";
  const bool has_argument = captures || command.name == "record-start";
  constexpr auto plain =
      abeld::words("status", "reload", "record-stop", "cancel", "undo", "forget", "reset", "stop",
                   "page", "flame-on", "flame-off", "source-on", "source-off");
  if ((!has_argument && std::ranges::count(plain, command.name) == 0) ||
      words.size() > (has_argument ? 2 : 1)) {
    throw InputError(
        "ctl takes status, reload, record start [FOLDER], record stop, reference [N], dark [N], "
        "cancel, undo, forget, reset, page or stop; or for a simulator, flame on|off, source "
        "on|off or target NAME [KELVIN]");
  }
  if (words.size() == 1) return command;
  const std::string& argument = words[1];
  if (!captures)
    return {.name = command.name, .directory = std::filesystem::absolute(argument).string()};
  const auto [end, error] =
      std::from_chars(argument.data(), argument.data() + argument.size(), command.frames);
  if (error != std::errc() || *end != '\0' || command.frames == 0)
    throw InputError(fmt::format("{} is not a number of frames", printable(argument)));
  return command;
}

/// With no settings at all, the one meant is the default one, or else the only one of its kind.
std::string find_running(const std::string& address, const char* kind, bool has_settings) {
  const std::filesystem::path file = net::socket_file(address);
  if (has_settings || net::SocketFileLock::is_held(file)) return address;
  std::vector<std::string> running;
  for (const auto& entry : std::filesystem::directory_iterator(private_socket_folder())) {
    if (entry.is_socket() && entry.path().extension() == file.extension() &&
        net::SocketFileLock::is_held(entry))
      running.push_back("ipc://" + entry.path().string());
  }
  if (running.size() > 1)
    throw InputError(fmt::format("{} {}s are running; say which with its settings file, as -c FILE",
                                 running.size(), kind));
  return running.empty() ? address : running[0];
}

class Client {
 public:
  Client(const Settings& settings, net::Endpoint endpoint)
      : context_(load_keys(settings)), endpoint_(std::move(endpoint)) {
    socket_ = context_.make_socket(
        endpoint_,
        {.type = zmq::socket_type::req, .role = net::Role::connect, .max_part_bytes = 1 << 20});
    net::Context::attach(socket_, endpoint_.address, net::Role::connect);
  }

  json::object ask(const Command& command, double timeout_s) {
    net::send_parts(socket_, std::array{as_bytes(command.json())}, zmq::send_flags::dontwait);
    zmq_pollitem_t item{socket_.handle(), 0, ZMQ_POLLIN, 0};
    const std::chrono::milliseconds timeout(static_cast<long>(1000 * timeout_s));
    const int ready = net::uninterrupted([&] { return zmq::poll(&item, 1, timeout); });
    net::Message reply;
    if (ready == 0 || !reply.receive(socket_)) {
      throw std::runtime_error(fmt::format(
          "no answer from {} within {} s; is the daemon running with these settings{}?",
          endpoint_.address, timeout_s, endpoint_.curve ? ", and is this key allowed" : ""));
    }
    return json::parse(as_text(reply[0])).as_object();
  }

 private:
  net::Context context_;
  net::Endpoint endpoint_;
  zmq::socket_t socket_;
};

/// Says what is wrong with a capture that has all its frames. Returns false, unless `out_of_time`,
/// while the daemon does not know yet whether it can save them.
bool report_capture(const json::object& status, bool out_of_time) {
  // An older daemon lacks these members.
  const auto is_true = [&](const char* key) {
    return status.contains(key) && status.at(key) == true;
  };
  const json::value* const warning = status.if_contains("calibration_warning");
  const bool is_saving = is_true("saving_calibration");
  if (is_saving && !out_of_time && !interrupted()) return false;
  if (!is_saving && is_true("calibration_unsaved"))
    throw std::runtime_error(without_controls(warning->as_string()));
  if (warning != nullptr && *warning != "") warn(warning->as_string());
  if (is_saving) warn("the frames are in use, but the daemon is still saving them");
  return true;
}

/// Waits for what takes the daemon a while, for as long as it makes headway.
void wait_until_done(Client& client, const Command& command, double timeout_s) {
  const bool closing = command.name == "record-stop";
  if (!closing && command.name != "reference" && command.name != "dark") return;
  interrupted();  // From here on there is a capture to cancel.
  std::int64_t left_before = -1;
  for (Clock::time_point moved = Clock::now();; std::this_thread::sleep_for(20ms)) {
    const json::object status = client.ask({"status"}, timeout_s);
    const json::object& recording = status.at("recording").as_object();
    const bool is_closed =
        recording.at("on").as_bool() ||
        (recording.at("file").as_string().empty() && recording.at("queued_bytes") == 0);
    const std::int64_t left =
        closing ? (is_closed ? 0 : 1) : status.at("left_to_capture").as_int64();
    if (left == 0 && (closing || report_capture(status, seconds(Clock::now() - moved) > timeout_s)))
      return;
    if (left == 0) continue;
    if (left != left_before) moved = Clock::now();
    left_before = left;
    if (seconds(Clock::now() - moved) < timeout_s && !interrupted()) continue;
    if (closing) throw std::runtime_error("the daemon is still writing the last file");
    // Left armed, it would later take frames with a flame in them.
    const json::object reply = client.ask({"cancel"}, timeout_s);
    throw std::runtime_error(
        fmt::format("{}; {}",
                    interrupted() ? "interrupted"
                                  : fmt::format("no suitable frame has come for {} s", timeout_s),
                    std::string(reply.at("message").as_string())));
  }
}

/// Only what says where the daemon is matters here: judging the rest is for a reload.
SettingsDocument read_addresses(const std::string& file) {
  try {
    return SettingsOptions{file}.read().only(
        {"control.", "input.endpoint", "output.endpoint", "security."});
  } catch (const InputError& error) {
    throw InputError(
        std::string(error.what()) +
        "; to reach the daemon regardless, leave out -c or give its endpoint with --set");
  }
}

}  // namespace

void ctl(const CtlOptions& options) {
  const Command command = parse_words(options.words);
  SettingsDocument document = read_addresses(options.file);
  document.add(SettingsOptions{"", options.assignments}.read());
  const Settings settings = parse_settings(document);
  net::Endpoint endpoint = settings.service.control;
  const bool has_settings = !options.file.empty() || !options.assignments.empty();
  if (command.name.starts_with("flame-") || command.name.starts_with("source-") ||
      command.name.starts_with("target-")) {
    endpoint = {find_running(simulator_address(settings.service.input.endpoint.address),
                             "simulator", has_settings)};
    if (!net::SocketFileLock::is_held(net::socket_file(endpoint.address)))
      throw std::runtime_error("no simulator or fake camera is running with these settings");
  } else if (endpoint.address.empty()) {
    endpoint.address = find_running(
        default_control_address(settings.service.output.endpoint.address), "daemon", has_settings);
  }
  replace_all(endpoint.address, "tcp://*:", "tcp://127.0.0.1:");

  with_origins(document, [&] {
    Client client(settings, endpoint);
    if (command.name == "reload") client.ask({"status"}, options.timeout_s);
    constexpr double longest_set_up_s = 600;
    const json::object reply =
        client.ask(command, command.name == "reload" ? longest_set_up_s : options.timeout_s);
    const bool good = reply.at("ok").as_bool();
    if (good) wait_until_done(client, command, options.timeout_s);
    if (options.json) print(json::serialize(reply) + '\n');
    if (!good) throw InputError(std::string(reply.at("error").as_string()));
    if (!options.json)
      print(command.name == "status" ? as_lines(reply)
                                     : without_controls(reply.at("message").as_string()) + '\n');
  });
}

}  // namespace abeld::cli
