#include "daemon/service/ledger.hpp"

#include <fmt/core.h>

namespace abeld {

void Ledger::begin_turn(Clock::time_point origin, Clock::time_point now) {
  origin_ = origin;
  started_ = now;
  telemetry_.stages(Stage::queue).add(now - origin);
}

void Ledger::count_result(const Result& result, bool sent, Clock::time_point inverted) {
  const Clock::time_point published = Clock::now();
  telemetry_.stages(Stage::invert).add(inverted - started_);
  telemetry_.stages(Stage::publish).add(published - inverted);
  telemetry_.stages(Stage::total).add(published - origin_);
  telemetry_.tallies(sent ? Tally::results : Tally::results_dropped).add();
  last_result_ = started_ = published;
  lag_s_ = seconds(published - origin_);
  if (!sent)
    note_problem(name(Tally::results_dropped), "dropped a result",
                 "no receiver is connected to the output, or none has room");
  count_flags(result.flags);
  flame_.see((result.flags & flag::no_flame) != 0, result.source_frame);
  log_flame();
}

void Ledger::log_flame(bool end) {
  if (!flame_.has_news()) return;
  if (const auto line = flame_.take(Clock::now() + std::chrono::hours(end ? 1 : 0)))
    log(LogLevel::warning, *line);
}

void Ledger::count_flags(std::uint32_t flags) {
  last_flags_ = flags;
  for (std::size_t bit = 0; flags >> bit != 0; ++bit) {
    if (((flags >> bit) & 1U) == 0) continue;
    telemetry_.flags.at(bit).add();
    remember(flag_info.at(bit).name, flag_info.at(bit).advice, started_);
    // A flag tends to stay, and its counter tells how often. That of the flame has its own log.
    if (1U << bit == flag::no_flame || started_ < flag_quiet_until_.at(bit)) continue;
    flag_quiet_until_.at(bit) = started_ + std::chrono::hours(1);
    log(LogLevel::warning, fmt::format("results are flagged {}: {}", flag_info.at(bit).name,
                                       flag_info.at(bit).advice));
  }
}

void Ledger::settle(Fate fate, std::string_view why) {
  telemetry_.fates(fate).add();
  if (!why.empty())
    note_problem(name(fate), is_loss(fate) ? "a frame was not inverted" : name(fate), why);
}

void Ledger::refuse(Refusal refusal, std::string_view why) {
  telemetry_.refusals(refusal).add();
  note_problem(name(refusal),
               refusal == Refusal::malformed ? "skipped a malformed message" : "shed a message",
               why);
}

void Ledger::remember(std::string_view name, std::string_view why, Clock::time_point at) {
  const auto known = std::ranges::find(problems_, name, &Problem::name);
  Problem& problem = known != problems_.end() ? *known : problems_.emplace_back(Problem{name});
  problem.why = why;
  problem.at = at;
}

void Ledger::note_problem(std::string_view name, std::string_view subject, std::string_view why) {
  remember(name, why, Clock::now());
  last_problem_.assign(subject).append(": ").append(why);
  warnings_.warn(subject, why);
}

void Ledger::describe(Condition& condition) const {
  if (last_result_) condition.result_age_s = seconds(Clock::now() - *last_result_);
  condition.lag_s = lag_s_;
  condition.last_flags = last_flags_;
  condition.problems = problems_;
  condition.last_problem = last_problem_;
}

}  // namespace abeld
