softmap_qam16_maxlog u_softmap_qam16_maxlog (
    .aclk(aclk),                    // input
    .aresetn(aresetn),              // input
    .s_axis_tdata(s_axis_tdata),    // input  [31:0]
    .s_axis_tvalid(s_axis_tvalid),  // input
    .s_axis_tready(s_axis_tready),  // output
    .s_axis_tlast(s_axis_tlast),    // input
    .s_axis_tuser(s_axis_tuser),    // input  [1:0]
    .m_axis_tdata(m_axis_tdata),    // output [31:0]
    .m_axis_tvalid(m_axis_tvalid),  // output
    .m_axis_tready(m_axis_tready),  // input
    .m_axis_tlast(m_axis_tlast),    // output
    .m_axis_tuser(m_axis_tuser)     // output [1:0]
);
