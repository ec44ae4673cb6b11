// Jagger's command line behind a C interface, so that it is timed without its start-up.

#define main jagger_main
#include "jagger-app.cc"
#undef main

// Loads a file of patterns, and compiles it on first use. The tagger is never freed.
extern "C" jagger::tagger* load(const char* patterns) {
  auto* tagger = new jagger::tagger;
  tagger->read_model(patterns);
  return tagger;
}

// Does what `jagger -w -f` does: lines in, spaced words out, with full buffering and no tags.
extern "C" void segment(const jagger::tagger* tagger, int input, int output) {
  const int usual_input = dup(0), usual_output = dup(1);
  lseek(input, 0, SEEK_SET);
  lseek(output, 0, SEEK_SET);
  dup2(input, 0);
  dup2(output, 1);
  tagger->run<(BUF_SIZE >> 1), false>();
  dup2(usual_input, 0);
  dup2(usual_output, 1);
  close(usual_input);
  close(usual_output);
}
