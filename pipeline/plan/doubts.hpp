#pragma once

#include <string>
#include <vector>

#include "pipeline/settings.hpp"

namespace abeld {

/// Warnings about settings that are valid, but implausible or without effect.
std::vector<std::string> doubts_about(const PipelineSettings& settings);

/// What is worth saying, but is often as meant.
std::optional<std::string> remark_on(const PipelineSettings& settings);

}  // namespace abeld
