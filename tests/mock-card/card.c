// An ALSA plugin that behaves as a card does: one format, a buffer of at most 1 MiB, and real time.
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <stdint.h>
#include <sys/timerfd.h>
#include <time.h>

enum { RATE_HZ = 48000, LOOP_FRAMES = 144, MAX_BUFFER_BYTES = 1 << 20, CABLE_FRAMES = 1 << 20 };

typedef struct {
  snd_pcm_ioplug_t io;
  int64_t start;        // The frame of the common clock at which the stream started, or 0.
  int64_t transferred;  // The frames since then that the program has written or read.
} Card;

// The output's first channel, from the frame at which it started.
static int32_t cable[CABLE_FRAMES];
static _Atomic int64_t cable_start, cable_frames;

static int64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * (int64_t)RATE_HZ + time.tv_nsec * (int64_t)RATE_HZ / 1000000000;
}

static int is_capture(snd_pcm_ioplug_t *io) { return io->stream == SND_PCM_STREAM_CAPTURE; }

static int start(snd_pcm_ioplug_t *io) {
  Card *card = io->private_data;
  card->start = now();
  if (!is_capture(io)) cable_start = card->start;
  return 0;
}

static int stop(snd_pcm_ioplug_t *io) {
  ((Card *)io->private_data)->start = 0;
  return 0;
}

static int prepare(snd_pcm_ioplug_t *io) {
  Card *card = io->private_data;
  card->start = card->transferred = 0;
  if (!is_capture(io)) cable_frames = 0;
  struct itimerspec each_millisecond = {{0, 1000000}, {0, 1000000}};
  return timerfd_settime(io->poll_fd, 0, &each_millisecond, NULL);
}

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io) {
  Card *card = io->private_data;
  int64_t position = card->start ? now() - card->start : 0;
  int64_t limit = is_capture(io) ? (int64_t)(io->appl_ptr + io->buffer_size) - 1 : card->transferred;
  return position > limit ? -EPIPE : position % (int64_t)io->buffer_size;
}

static snd_pcm_sframes_t transfer(snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas,
                                  snd_pcm_uframes_t offset, snd_pcm_uframes_t count) {
  Card *card = io->private_data;
  int bytes = snd_pcm_format_physical_width(io->format) / 8;
  // Through `plug`, the same frames may be asked for again.
  if (io->access == SND_PCM_ACCESS_MMAP_INTERLEAVED)
    card->transferred = io->appl_ptr + (offset + io->buffer_size - io->appl_ptr % io->buffer_size) % io->buffer_size;
  for (snd_pcm_uframes_t n = 0; n < count; n++, card->transferred++) {
    char *frame = (char *)areas->addr + (areas->first + areas->step * (offset + n)) / 8;
    int32_t sample = 0;
    char *top_bytes = (char *)&sample + 4 - bytes;
    if (is_capture(io)) {
      int64_t sent = card->start + card->transferred - LOOP_FRAMES - cable_start;
      if (0 <= sent && sent < cable_frames) sample = cable[sent % CABLE_FRAMES] / 2;
      sample += rand() % (1 << 18) - (1 << 17);
      memset(frame, 0, bytes * io->channels);
      memcpy(frame, top_bytes, bytes);
    } else {
      memcpy(top_bytes, frame, bytes);
      cable[card->transferred % CABLE_FRAMES] = sample;
    }
  }
  if (!is_capture(io)) cable_frames = card->transferred;
  return count;
}

static int poll_revents(snd_pcm_ioplug_t *io, struct pollfd *fds, unsigned count, unsigned short *events) {
  uint64_t ticks;
  *events = read(io->poll_fd, &ticks, sizeof ticks) < 0 ? 0 : is_capture(io) ? POLLIN : POLLOUT;
  return 0;
}

static int close_card(snd_pcm_ioplug_t *io) {
  close(io->poll_fd);
  free(io->private_data);
  return 0;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = start,       .stop = stop,                 .prepare = prepare,  .pointer = pointer,
    .transfer = transfer, .poll_revents = poll_revents, .close = close_card,
};

SND_PCM_PLUGIN_DEFINE_FUNC(mock) {
  Card *card = calloc(1, sizeof *card);
  snd_pcm_ioplug_t *io = &card->io;
  io->version = SND_PCM_IOPLUG_VERSION;
  io->name = "mock";
  io->callback = &callbacks;
  io->private_data = card;
  io->poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
  io->poll_events = POLLIN;
  int error = snd_pcm_ioplug_create(io, name, stream, mode);
  if (error < 0) return error;

  unsigned access[] = {SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_ACCESS_MMAP_INTERLEAVED};
  unsigned format = snd_pcm_format_value(getenv("FORMAT") ?: "S32_LE");
  unsigned channels = atoi(getenv("CHANNELS") ?: "2");
  snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS, 2, access);
  snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
  snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_CHANNELS, channels, channels);
  snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_RATE, RATE_HZ, RATE_HZ);
  snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_BUFFER_BYTES, 128, MAX_BUFFER_BYTES);
  snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, MAX_BUFFER_BYTES / 2);
  snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 1024);
  *pcmp = io->pcm;
  return 0;
}

SND_PCM_PLUGIN_SYMBOL(mock);
