// The solver of linear systems, which runs on the engine in double.
#include <kernalg/kernalg.hpp>

namespace kernalg {

KERNALG_COMPILED_SOLVES(template, double)

}  // namespace kernalg
