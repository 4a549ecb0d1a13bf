// Streams the words of in.bin through a core at full rate as one frame, and writes the results to
// out.bin. A core with a stream of priors takes those from priors.bin.
module softmap$bulk;
  reg aclk = 0, aresetn = 0, valid = 0, last = 0;
  reg [8*`IN_BYTES-1:0] data = 0;
  wire [8*`OUT_BYTES-1:0] result;
  wire ready, result_valid, result_last;
  integer in, priors, out, k, next;
  reg [63:0] waited = 0, clocks = 0;

`ifdef PRIOR_BYTES
  reg [8*`PRIOR_BYTES-1:0] prior_data = 0;
  reg prior_valid = 0;
  wire prior_ready;
  integer j, prior_byte;
  always @(posedge aclk)
    if (aresetn && (prior_ready || !prior_valid))
      for (j = 0; j < `PRIOR_BYTES; j = j + 1) begin
        prior_byte = $fgetc(priors);
        prior_data[8*j+:8] <= prior_byte;
        prior_valid <= prior_byte >= 0;
      end
`endif

  `CORE core (
      .aclk(aclk), .aresetn(aresetn),
      .s_axis_tdata(data), .s_axis_tvalid(valid), .s_axis_tready(ready), .s_axis_tlast(last),
`ifdef PRIOR_BYTES
      .s_axis_prior_tdata(prior_data), .s_axis_prior_tkeep({`PRIOR_BYTES{1'b1}}),
      .s_axis_prior_tvalid(prior_valid), .s_axis_prior_tready(prior_ready),
      .s_axis_prior_tlast(1'b0),
`endif
`ifdef LOADABLE
      .load_valid(1'b0),
`endif
      .m_axis_tdata(result), .m_axis_tvalid(result_valid), .m_axis_tready(1'b1),
      .m_axis_tlast(result_last)
  );

  initial begin
    in = $fopen("in.bin", "rb");
    priors = $fopen("priors.bin", "rb");
    out = $fopen("out.bin", "wb");
    forever #5 aclk = !aclk;
  end

  always @(posedge aclk) begin
    aresetn <= 1;
    if (aresetn) begin
      clocks = clocks + 1;
      waited = valid && ready ? 0 : waited + 1;
      if (result_valid) for (k = 0; k < `OUT_BYTES; k = k + 1) $fwrite(out, "%c", result[8*k+:8]);
      if (ready || !valid) begin
        for (k = 0; k < `IN_BYTES; k = k + 1) begin
          next = $fgetc(in);
          data[8*k+:8] <= next;
        end
        valid <= next >= 0;
        next = $fgetc(in);
        last <= next < 0;
        if (next >= 0) next = $ungetc(next, in);
      end
      if ((result_valid && result_last) || waited >= `PATIENCE) begin
        if (result_valid && result_last) $display("clocks %0d", clocks);
        $fclose(out);
        $finish;
      end
    end
  end
endmodule
