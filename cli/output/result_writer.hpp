// Decides what goes where: the numbers, the summary, or one JSON object with both.
#pragma once

#include <cstdio>
#include <initializer_list>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "input/text/cell.hpp"
#include "output/array_writer.hpp"
#include "output/output_file.hpp"
#include "output/summary.hpp"

namespace cli {

/// What a command's array is to the user.
enum class ArrayRole {
  answer,  ///< Densities or a product: without --output they go to standard output.
  extra,   ///< An eigenvector: without --output or --json only the summary is printed.
};

/// Returns `path` in lower case, unless its name promises a format that the command can't write.
inline std::string checked_output_name(const std::string& path, bool draws) {
  const std::string name = lower_case(path);
  const std::string_view extension =
      contains(name, '.') ? std::string_view(name).substr(name.rfind('.') + 1) : "";
  const auto refuse_if = [&](std::initializer_list<std::string_view> extensions,
                             const char* cause) {
    if (!is_one_of(extension, extensions)) return;
    throw std::runtime_error(path + ": " + cause + "; name it .csv, .tsv, .npy or .json" +
                             (draws ? ", or .svg for a picture" : ""));
  };
  if (!draws) refuse_if({"svg"}, "output is numbers, not an image, and only density draws one");
  refuse_if({"png", "jpg", "jpeg", "gif", "bmp", "tif",  "tiff", "webp", "avif", "heic", "jp2",
             "ico", "pbm", "pgm",  "ppm", "pnm", "svgz", "pdf",  "ps",   "eps",  "emf",  "wmf"},
            draws ? "an image can only be SVG" : "output is numbers, not an image");
  refuse_if({"xls", "xlsx", "xlsm", "xlsb", "xltx", "ods", "fods", "numbers", "gnumeric"},
            "output is not a workbook, though a spreadsheet can open it");
  refuse_if({"gz", "npz", "zip", "bz2", "xz", "zst", "7z", "tar", "tgz"},
            "output is not compressed");
  refuse_if(
      {"parquet", "feather", "arrow", "h5",  "hdf5",   "nc",  "mat",  "pkl", "pickle", "pt",  "rds",
       "rda",     "rdata",   "dta",   "sav", "sqlite", "doc", "docx", "odt", "ppt",    "pptx"},
      "output can't take this format");
  return name;
}

class ResultWriter {
 public:
  /// `path` is the value of --output, or empty. `draws` says whether the command can make a
  /// picture.
  ResultWriter(const std::string& path, bool json, const std::vector<std::string>& inputs,
               bool draws)
      : path_(checked_output_name(path, draws)),
        json_(json),
        standard_output_("-", inputs),
        file_(path.empty() ? "-" : path, inputs) {}

  /// Starts the result's one array, named `key` in JSON. Null if nothing asks for it.
  ArrayWriter* begin_array(std::string_view key, ArrayRole role) {
    if (path_.ends_with(".json") || (json_ && file_.is_standard_output())) {
      file_.write("{\n  \"" + std::string(key) + "\": ");
      format_ = ArrayFormat::json;
    } else if (path_.empty() && role == ArrayRole::extra) {
      return nullptr;
    } else {
      format_ = path_.ends_with(".npy")   ? ArrayFormat::npy
                : path_.ends_with(".tsv") ? ArrayFormat::tsv
                                          : ArrayFormat::csv;
    }
    return &array_.emplace(file_, format_);
  }

  /// For a result that is one number: a table or .npy file gets that number alone.
  void offer_value(double value) {
    if (path_.ends_with(".npy") || path_.ends_with(".csv") || path_.ends_with(".tsv")) {
      begin_array("value", ArrayRole::answer)->add(value);
    }
  }

  /// In place of an array.
  void write_picture(std::string_view svg) {
    file_.write(svg);
    has_picture_ = true;
  }

  void finish(const Summary& summary) {
    const std::string object = "{\n" + summary.json_members() + "\n}\n";
    if (!array_ && !has_picture_) {
      file_.write(json_ || path_.ends_with(".json") ? object : summary.text());
    } else if (array_) {
      array_->finish();
      if (format_ == ArrayFormat::json) file_.write(",\n" + summary.json_members() + "\n}\n");
    }
    file_.commit();
    if (!file_.is_standard_output()) {
      standard_output_.write(json_ ? object : summary.text());
      standard_output_.commit();
    } else if (array_ && format_ != ArrayFormat::json) {
      std::fputs(summary.text().c_str(), stderr);  // Keeps the numbers fit for a pipe.
    }
  }

 private:
  std::string path_;  // In lower case, for its extension.
  bool json_;
  OutputFile standard_output_;
  OutputFile file_;
  ArrayFormat format_ = ArrayFormat::csv;
  std::optional<ArrayWriter> array_;
  bool has_picture_ = false;
};

}  // namespace cli
