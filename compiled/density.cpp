// Probability densities, which run on the engine in double whatever their own scalar type.
#include <kernalg/kernalg.hpp>

namespace kernalg {

KERNALG_COMPILED_DENSITIES(template, float)
KERNALG_COMPILED_DENSITIES(template, double)

}  // namespace kernalg
