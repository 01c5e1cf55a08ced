#include "daemon/base/console.hpp"
#include "daemon/cli/verbs.hpp"

namespace abeld::cli {

void keygen(const std::string& path) {
  if (std::filesystem::exists(path))
    throw InputError(path + " exists, and a key is never overwritten");
  const net::KeyPair keys = net::KeyPair::generate();
  FileSink file(path, 0600);
  file.write(as_bytes(keys.secret_key + '\n'));
  file.sync();
  note("the secret key is in " + path +
       "; this is the public key, for allowed_keys or server_key:");
  print(keys.public_key + '\n');
}

}  // namespace abeld::cli
