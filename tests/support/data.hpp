// Generated point sets, the traps among them. Distances suit a bandwidth of about 1.
#pragma once

#include <Eigen/Core>

namespace data {

using Eigen::Index;
using Eigen::MatrixXd;

// Coordinates in [0, 1).
MatrixXd uniform(Index n, Index d, unsigned seed);

MatrixXd normal(Index n, Index d, unsigned seed);

// Clusters of very different sizes and widths, sorted by cluster as real tables are.
MatrixXd clusters(Index n, Index d, unsigned seed);

// Like embeddings: unit vectors whose variance falls off slowly from axis to axis. A reflection
// turns those axes away from the coordinates.
MatrixXd embeddings(Index n, Index d, unsigned seed);

// Points so far apart that an exponentially decaying kernel's matrix is the identity.
MatrixXd lone(Index n, Index d, unsigned seed);

// The paper's lower-bound input: lone points, of which `size` scattered rows are one point.
MatrixXd hidden_clump(Index n, Index d, Index size, unsigned seed);

// The same points with columns of zeros, up to four: past the reach of fast sums, for tests of
// sampling.
MatrixXd in_four_dimensions(const MatrixXd& points);

// `top` above `bottom`, with `bottom` moved out of its reach.
MatrixXd apart(const MatrixXd& top, const MatrixXd& bottom);

// `count` clumps far from each other, each of `size` points within about `width`.
MatrixXd clumps(Index count, Index size, Index d, double width, unsigned seed);

}  // namespace data
