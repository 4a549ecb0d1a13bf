// A Yosys techmap that restates Gowin's narrow LUTs as the LUT4s which they occupy.
// nextpnr has delays for LUT4 only: it leaves out of its timing every path through the others.
(* techmap_celltype = "LUT1 LUT2 LUT3" *)
module narrow_lut(output F, input I0, I1, I2);
  parameter INIT = 0;
  parameter _TECHMAP_CELLTYPE_ = "";
  if (_TECHMAP_CELLTYPE_ == "LUT1")
    LUT4 #(.INIT({8{INIT[1:0]}})) _TECHMAP_REPLACE_ (.F(F), .I0(I0));
  else if (_TECHMAP_CELLTYPE_ == "LUT2")
    LUT4 #(.INIT({4{INIT[3:0]}})) _TECHMAP_REPLACE_ (.F(F), .I0(I0), .I1(I1));
  else
    LUT4 #(.INIT({2{INIT[7:0]}})) _TECHMAP_REPLACE_ (.F(F), .I0(I0), .I1(I1), .I2(I2));
endmodule
