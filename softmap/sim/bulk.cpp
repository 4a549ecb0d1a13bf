// Streams the words of in.bin through a core at full rate as one frame, and writes the results to
// out.bin. A core with a stream of priors takes those from priors.bin.
// Verilator keeps a port's bytes in the host's order, which is little-endian on all its wheels.
#include <cstdio>

#include "Vtop.h"

int main() {
    std::FILE* in = std::fopen("in.bin", "rb");
    std::FILE* priors = std::fopen("priors.bin", "rb");
    std::FILE* out = std::fopen("out.bin", "wb");
    if (!in || !priors || !out) {
        std::perror("cannot open the simulation's files");
        return 1;
    }
    Vtop core;
    core.aclk = 0;
    core.aresetn = 0;
    core.s_axis_tvalid = 0;
    core.m_axis_tready = 1;
#ifdef PRIOR_BYTES
    bool priors_taken = true;
    auto* keep = reinterpret_cast<unsigned char*>(&core.s_axis_prior_tkeep);
    for (int k = 0; k < PRIOR_BYTES; k++) keep[k / 8] |= 1 << k % 8;
#endif
    core.eval();
    core.aclk = 1;
    core.eval();
    core.aresetn = 1;

    bool taken = true, done = false;
    long long clocks = 0;
    for (long long waited = 0; !done && waited < PATIENCE; waited++, clocks++) {
        if (taken) {
            core.s_axis_tvalid = std::fread(&core.s_axis_tdata, IN_BYTES, 1, in);
            core.s_axis_tlast = std::ungetc(std::fgetc(in), in) == EOF;
        }
#ifdef PRIOR_BYTES
        if (priors_taken) {
            core.s_axis_prior_tvalid = std::fread(&core.s_axis_prior_tdata, PRIOR_BYTES, 1, priors);
        }
#endif
        core.aclk = 0;
        core.eval();
        taken = core.s_axis_tvalid && core.s_axis_tready;
#ifdef PRIOR_BYTES
        priors_taken = core.s_axis_prior_tvalid && core.s_axis_prior_tready;
#endif
        if (taken) waited = 0;
        if (core.m_axis_tvalid) std::fwrite(&core.m_axis_tdata, OUT_BYTES, 1, out);
        done = core.m_axis_tvalid && core.m_axis_tlast;
        core.aclk = 1;
        core.eval();
    }
    if (done) std::printf("clocks %lld\n", clocks);
    return std::fclose(out) != 0;
}
