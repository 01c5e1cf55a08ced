#include "pipeline/formats/tables/table.hpp"

#include "tests/support/catch.hpp"

using namespace abeld;
using namespace std::string_literals;

namespace {

std::string widened(const std::string& ascii, std::size_t width, bool big_endian) {
  std::string text;
  for (const char c : ascii)
    text += big_endian ? std::string(width - 1, '\0') + c : c + std::string(width - 1, '\0');
  return text;
}

}  // namespace

TEST_CASE("one table reads the same however it was saved") {
  const std::string plain = "x,q\n0,0.5\n1.5,-0.25\n3,0\n";
  const std::string text = GENERATE_COPY(
      as<std::string>(), plain, "\xef\xbb\xbf" + plain, "\xff\xfe" + widened(plain, 2, false),
      "\xfe\xff" + widened(plain, 2, true), widened(plain, 2, false), widened(plain, 4, true),
      "X;Q\r\n0;0,5\r\n1,5;-0,25\r\n3;0\r\n;\r\n", "sep=;\nx;q\n0;0.5\n1.5;-0.25\n3;0",
      "x\tq\r0\t,5\r1,5\t-,25\r3\t0\r\x1a", "x,q\n\"0\",\"0,5\"\n\"1,5\",\"-0,25\"\n3,0\n",
      "   0.0e+00   5.0e-01\n   1.5e+00  -2.5D-01\n   3.0e+00   0.0e+00\n",
      "0 0,5\n1,5 \u22120,25\n3 0\n", "# made on Monday\n# x q\n0 0.5\n1.5 -0.25 # doubtful\n3 0\n",
      "# x,q\n0 0.5\n1.5 -0.25\n3 0\n", "x (cm)   q\n0 0.5\n1.5 -0.25\n3 0\n",
      "Burner 2, at 894.4 \xb0"
      "C\r\n\r\n\"x [\xb5m]\",\"q\"\r\n0, 0.5\r\n\r\n1.5, -0.25\r\n3, +0\r\n",
      "Profile of x and q\n0,0.5\n1.5,-0.25\n3,0\n",
      "Date,2026-01-02\nRun,7\nx_mm,Optical depth\nmm,-\n0,0.5\n1.5,-0.25\n3,0\nEnd of data\n",
      ",q,note,x\n0,0,,3\n1,0.5,\"a, b\",0\n2,-0.25,,1.5\n", ",,\n,x,q\n,0,0.5\n,1.5,-0.25\n,3,0\n",
      "| x | q |\n|---|---|\n| 0 | 0.5 |\n| 1.5 | -0.25 |\n| 3 | 0 |\n",
      "x,0,1.5,3\nq,0.5,-0.25,0\n", "######\n#NOTE: run 7\n#X,Q\n0,0.5\n1.5,-0.25\n3,0\n",
      "x \uff08cm\uff09\uff0cq\n\uff10,0.5\n1\uff0e5,\uff0d0.25\n3,0\n");
  CAPTURE(text);
  const Profile table = read_table(text).profiles.at(0);
  CHECK(table.x == std::vector{0.0, 1.5, 3.0});
  CHECK(table.q == std::vector{0.5, -0.25, 0.0});
}

TEST_CASE("counts may have thousands separators") {
  const std::string text = GENERATE(
      as<std::string>(), "x;active;passive\n0;12.345,5;1.000\n0,5;13.000;900\n1;14.000;0\n",
      "x,active,passive\n0,\"12,345.5\",\"1,000\"\n0.5,\"13,000\",900\n1,\"14,000\",0\n",
      "x;active;passive\n0;12\u00a0345,5;1 000\n0,5;13\u202f000;900\n1;14000;0\n",
      "x;active;passive\n0;12'345.5;1'000\n0.5;13'000;900\n1;14'000;0\n");
  const Profile table = read_table(text).profiles.at(0);
  CHECK(table.active == std::vector{12345.5, 13000.0, 14000.0});
  CHECK(table.passive == std::vector{1000.0, 900.0, 0.0});
}

TEST_CASE("what is broken or ambiguous is refused with its line and cause") {
  const auto [text, line, cause] = GENERATE(table<std::string, int, std::string>({
      {"x,q\n0,1\n1,0.7x1\n2,0\n", 3, "\"0.7x1\""},
      {"x,q\n0,1\n1\n2,0\n3,0\n", 3, "missing"},
      {"x,q\n0,1\n1,2\n2,0\n3\n", 5, "missing"},
      {"x,q\n0,1\n,2\n2,0\n3,0\n", 3, "missing"},
      {"x,q\n0,O.6\n1,2\n2,0\n3,0\n", 2, "\"O.6\""},
      {"x,q\nO,1\n1,2\n2,0\n3,0\n", 2, "\"O\""},
      {"0,0.6l2\n1,2\n2,0\n3,0\n", 1, "\"0.6l2\""},
      {"x,q\n0,1\n1,nan\n2,0\n", 3, "not a number"},
      {"x (%),q\n0,1\n1,2\n2,0\n", 1, "percentage"},
      {"x,q (dB)\n0,1\n1,2\n2,0\n", 1, "dB"},
      {"x,q [1e-3]\n0,1\n1,2\n2,0\n", 1, "plain number"},
      {"x,active (mV),passive (V)\n0,1,0\n1,2,0\n2,3,0\n", 1, "one unit"},
      {"x,q\n0,1\n#N/A,1\n2,0\n3,0\n", 3, "#N/A"},
      {"x,q\n#DIV/0!,1\n1,1\n2,0\n3,0\n", 2, "#DIV/0!"},
      {"0;1\n1;1\n2;0\n3;0\n#WERT!;0\n", 5, "#WERT!"},
      {"x\tq\n0\t1\n#####\t1\n2\t0\n3\t0\n", 3, "#####"},
      {"x,q\n0,1\n1,2\n2,0\nTotal,3\n", 5, "\"Total\""},
      {"x,q\n0,1\n0,3,0,655\n2,0\n", 3, "decimal commas"},
      {"x;q\n0;0,5\n1.5;0,2\n2;0\n", 3, "decimal point"},
      {"x;q\n0;0,5\n1.250;0,2\n2;0\n", 3, "thousands"},
      {"x;q\n0;1,250\n1;2,500\n2;0\n", 2, "--decimal"},
      {"x,q\n0,1\n1,2\n1,3\n2,0\n", 4, "also on line 3"},
      {"x,q,q\n0,1,1\n1,2,2\n2,0,0\n", 1, "two columns"},
      {"x,q,active\n0,1,1\n1,2,2\n2,0,0\n", 1, "both q and"},
      {"x,q (%)\n0,1\n1,2\n2,0\n", 1, "percentage"},
      {"depth,offset\n1,0\n2,1\n0,2\n", 1, "does not name"},
      {"0,1,1\n1,2,2\n2,0,0\n", 1, "no header"},
      {"x,q\n0,1\n1,2\nx,q\n2,0\n", 4, "not a number"},
      {"x,q\n0,1\n1,0\n", 3, "at least 3"},
      {"", 1, "empty"},
  }));
  CAPTURE(text);
  CHECK_THROWS_WITH(read_table(text),
                    Contains("line " + std::to_string(line) + ':') && Contains(cause));
}

TEST_CASE("empty cells before a note do not count as a row") {
  CHECK(read_table("x,0,1,2,3,,a\nq,1,2,3,4,,b\n").profiles.at(0).x ==
        std::vector{0.0, 1.0, 2.0, 3.0});
}

TEST_CASE("the decimal mark can be given") {
  CHECK(read_table("x;q\n0;1,250\n1;2,500\n2;0\n", DecimalMark::comma).profiles.at(0).q[0] == 1.25);
}
