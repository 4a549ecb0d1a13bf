// Streams the words of in.bin through a core at full rate, and writes the results to out.bin.
module softmap$bulk;
  reg aclk = 0, aresetn = 0, valid = 0, more = 1;
  reg [8*`IN_BYTES-1:0] data = 0, word = 0;
  wire [8*`OUT_BYTES-1:0] result;
  wire ready, result_valid;
  integer in, out, k, next, under_way = 0, waited = 0;

  `CORE core (
      .aclk(aclk), .aresetn(aresetn),
      .s_axis_tdata(data), .s_axis_tvalid(valid), .s_axis_tready(ready), .s_axis_tlast(1'b0),
      .m_axis_tdata(result), .m_axis_tvalid(result_valid), .m_axis_tready(1'b1)
  );

  initial begin
    in = $fopen("in.bin", "rb");
    out = $fopen("out.bin", "wb");
    forever #5 aclk = !aclk;
  end

  always @(posedge aclk) begin
    aresetn <= 1;
    if (aresetn) begin
      under_way = under_way + (valid && ready) - result_valid;
      waited = result_valid ? 0 : waited + 1;
      if (result_valid) for (k = 0; k < `OUT_BYTES; k = k + 1) $fwrite(out, "%c", result[8*k+:8]);
      if (more && (ready || !valid)) begin
        for (k = 0; k < `IN_BYTES; k = k + 1) begin
          next = $fgetc(in);
          word[8*k+:8] = next;
        end
        more = next >= 0;
        valid <= more;
        data <= word;
      end
      if ((!more && under_way == 0) || under_way < 0 || waited >= `PATIENCE) begin
        $fclose(out);
        $finish;
      end
    end
  end
endmodule
