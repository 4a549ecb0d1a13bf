// Clocks a bitstream's top level until an LED lights, and prints both LEDs and the clocks.
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"

int main(int, char** arguments) {
  Vtop board;
  long clocks = 0;
  for (long most = std::atol(arguments[1]); clocks < most && !board.green && !board.red; clocks++) {
    for (int level : {0, 1}) {
      board.clk = level;
      board.eval();
    }
  }
  std::printf("%d %d %ld\n", board.green, board.red, clocks);
}
