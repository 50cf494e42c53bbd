// An image with a palette, as a PNG file inside a data URL.
#pragma once

#include <zlib.h>

#include <cstddef>
#include <cstdint>
#include <new>
#include <string>
#include <string_view>

namespace cli {

inline std::string big_endian(std::size_t value) {
  return {static_cast<char>(value >> 24), static_cast<char>(value >> 16),
          static_cast<char>(value >> 8), static_cast<char>(value)};
}

inline std::string png_chunk(std::string_view type, std::string_view data) {
  const std::string body = std::string(type).append(data);
  const uLong check = crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size());
  return big_endian(data.size()) + body + big_endian(check);
}

inline std::string deflated(std::string_view bytes) {
  uLongf size = compressBound(bytes.size());
  std::string packed(size, '\0');
  if (compress(reinterpret_cast<Bytef*>(packed.data()), &size,
               reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()) != Z_OK) {
    throw std::bad_alloc();  // With room for the worst case, nothing else can fail.
  }
  packed.resize(size);
  return packed;
}

inline std::string base64(std::string_view bytes) {
  constexpr std::string_view digits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t first = 0; first < bytes.size(); first += 3) {
    const std::string_view group = bytes.substr(first, 3);
    std::uint32_t bits = 0;
    for (std::size_t k = 0; k < 3; ++k)
      bits = bits << 8 | (k < group.size() ? static_cast<unsigned char>(group[k]) : 0U);
    for (std::size_t k = 0; k < 4; ++k)
      text += k <= group.size() ? digits[bits >> (18 - 6 * k) & 63] : '=';
  }
  return text;
}

/// `pixels` index the palette, row by row from the top. `palette` has red, green and blue for each.
inline std::string png_url(std::string_view pixels, std::size_t width, std::string_view palette) {
  std::string rows;
  for (std::size_t first = 0; first < pixels.size(); first += width)
    rows.append(1, '\0').append(pixels.substr(first, width));  // 0 is "no filter".
  const std::string format("\x08\x03\0\0\0", 5);  // 8 bits, a palette, and the default methods.
  const std::string header = big_endian(width) + big_endian(pixels.size() / width) + format;
  return "data:image/png;base64," +
         base64("\x89PNG\r\n\x1a\n" + png_chunk("IHDR", header) + png_chunk("PLTE", palette) +
                png_chunk("IDAT", deflated(rows)) + png_chunk("IEND", ""));
}

}  // namespace cli
