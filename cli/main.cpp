// The kernalg command. docs/command-line.md is its manual.
#include <cstdio>
#include <exception>
#include <new>
#include <optional>
#include <string>
#include <string_view>

#include "arguments.hpp"
#include "compute/job.hpp"
#include "compute/library.hpp"
#include "messages.hpp"
#include "output/console.hpp"
#include "output/output_file.hpp"
#include "output/result_writer.hpp"
#include "output/signals.hpp"

namespace {

enum ExitCode { kSuccess, kFailure, kUsage, kNoGuarantee };

ExitCode complain(std::string_view message, ExitCode code) {
  const char* prefix = message.starts_with("kernalg: ") ? "" : "kernalg: ";
  std::fprintf(stderr, "%s%s\n", prefix, cli::printable(message).c_str());
  return code;
}

ExitCode run(int argc, const char* const* argv) {
  const auto [arguments, text] = cli::parse_command_line(argc, argv);
  if (!arguments) {
    cli::OutputFile output("-", {});
    output.write(text);
    output.commit();
    return kSuccess;
  }
  cli::ResultWriter writer(arguments->output, arguments->json, arguments->input_paths(),
                           arguments->command == cli::Command::density);
  cli::Console console;
  const cli::Job job = cli::prepare_job(*arguments, console);
  const std::optional<std::string> shortfall = cli::run_job(job, writer, console);
  console.finish();
  return shortfall ? complain(*shortfall, kNoGuarantee) : kSuccess;
}

}  // namespace

int main(int argc, char** argv) {
  cli::install_signal_handlers();
  try {
    return run(argc, argv);
  } catch (const cli::UsageError& error) {
    return complain(error.what(), kUsage);
  } catch (const std::bad_alloc&) {
    return complain("out of memory", kFailure);
  } catch (const std::exception& error) {
    return complain(error.what(), kFailure);
  }
}
