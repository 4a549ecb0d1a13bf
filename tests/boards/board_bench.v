// A board on a desk: a clock and a serial adapter, driven in lockstep over standard input.
// A number below 256 is a byte to send. 256 runs until the line has been quiet for a while, and
// then prints the LEDs; each byte that the board sends is printed as it arrives.
`timescale 1ns / 1ps
module bench;
  localparam STDIN = 32'h8000_0000;
  reg clk = 0, rx = 1;
  wire tx, green, red;
  wire clock_pad = clk, rx_pad = rx; // for a netlist, whose ports are inout
  `TOP board (`PORTS);
  always #5 clk = ~clk;

  integer quiet = 0, n;
  reg [7:0] received;
  reg red_seen = 0;
  always @(posedge clk) begin
    quiet = tx === 1'b0 ? 0 : quiet + 1;
    if (red === 1'b1) red_seen = 1;
  end
  initial begin
    repeat (8) @(posedge clk);
    forever begin
      @(negedge tx);
      repeat (`DIVISOR / 2) @(posedge clk);
      for (n = 0; n < 8; n = n + 1) begin
        repeat (`DIVISOR) @(posedge clk);
        received[n] = tx;
      end
      repeat (`DIVISOR) @(posedge clk);
      if (tx === 1'b1) $display("byte %0d", received);
      $fflush;
    end
  end

  integer order, k;
  reg [9:0] bits;
  initial begin
    while ($fscanf(STDIN, "%d", order) == 1)
      if (order < 256) begin
        bits = {1'b1, order[7:0], 1'b0};
        for (k = 0; k < 10; k = k + 1) begin
          rx = bits[k];
          repeat (`DIVISOR) @(negedge clk);
        end
      end else begin
        quiet = 0;
        while (quiet < `QUIET) @(negedge clk);
        $display("leds %b %b", green, red_seen);
        $fflush;
      end
    $finish;
  end
endmodule
