// Solves and embeddings, which run on the engine in double.
#include <kernalg/kernalg.hpp>

namespace kernalg {

KERNALG_COMPILED_LEARNING(template, double)

}  // namespace kernalg
