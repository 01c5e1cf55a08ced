#include "daemon/base/console.hpp"
#include "daemon/cli/verbs.hpp"

namespace abeld::cli {

void replay(const ReplayOptions& options) {
  interrupted();
  if (options.summary) return summarise(options);
  if (!options.to.empty()) return resend(options);
  if (options.names_no_file())
    throw InputError(
        "replay needs -o OUT.h5, --plot FILE, --measures TABLE.csv, --to ENDPOINT or --summary");
  reprocess(options);
}

}  // namespace abeld::cli
