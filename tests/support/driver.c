/* A small libnidaqmx.so for the tests, so that rigcontrol runs through the ctypes calls of the nidaqmx package.

   It stands for one X Series card, "Dev1", on a rig whose load and brace follow their outputs at once. The card's
   state is in the file that TEST_CARD names, and so outlives a program, as a real card's does. Its answers follow
   NI's documents. They are not those of a real driver. */

#include <fcntl.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

/* tests/support/driver.py names these in the same order. */
struct card {
    double ram_volts, brace_volts, expires_at, expired, enable_line;
    double serial_number, is_simulated, is_simultaneous, filter_delay;
    double seconds_to_program, times_programmed, reads_to_fail, count_reads_zero, counts_asked;
};

enum kind { NOTHING, INPUTS, OUTPUT, LINES, STOP_LINE, WATCHDOG };
enum source { LOAD, BRACE_FORCE, DEFLECTION, RAM_OUTPUT, BRACE_OUTPUT };

struct task {
    char name[80];
    enum kind kind;
    enum source sources[8];
    int channels, reserved, programmed;
    double rate, timeout, started_at;
    int64_t samples_read;
};

enum {
    NOT_SUPPORTED = -200197,
    NOT_RESERVED = -200664,
    LINES_LOCKED = -201434,
    WRITE_WHILE_EXPIRED = -200678,
    RESET_WHILE_EXPIRED = -200644,
    OVERFLOW = -200279,
};

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static struct card *card(void) {
    static struct card *shared;
    if (!shared)
        shared = mmap(0, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, open(getenv("TEST_CARD"), O_RDWR), 0);
    if (shared->expires_at && now() > shared->expires_at) {
        shared->expires_at = shared->enable_line = 0;
        shared->expired = 1;
    }
    return shared;
}

/* With no room, the driver returns the size that it needs. */
static int give_text(const char *text, void *buffer, uint32_t room) {
    if (!room) return strlen(text) + 1;
    strncpy(buffer, text, room);
    return 0;
}

static int give_whole(void *buffer, uint32_t value) {
    *(uint32_t *)buffer = value;
    return 0;
}

static int give_real(void *buffer, double value) {
    *(double *)buffer = value;
    return 0;
}

int DAQmxGetExtendedErrorInfo(char *buffer, uint32_t room) { return give_text("The test card refused.", buffer, room); }

int DAQmxGetErrorString(int code, char *buffer, uint32_t room) { return DAQmxGetExtendedErrorInfo(buffer, room); }

int DAQmxGetSystemInfoAttribute(int which, void *value, uint32_t room) {
    return which == 0x193B ? give_text("Dev1", value, room) : give_whole(value, 25);
}

int DAQmxGetDeviceAttribute(const char *device, int which, void *value, uint32_t room) {
    switch (which) {
    case 0x0631: return give_text("PCIe-6321", value, room);
    case 0x0632: return give_whole(value, card()->serial_number);
    case 0x22CA: return give_whole(value, card()->is_simulated);
    case 0x298F: return give_whole(value, card()->is_simultaneous);
    case 0x231E: return give_text("Dev1/ai0:7", value, room);
    case 0x231F: return give_text("Dev1/ao0:1", value, room);
    case 0x2320:
    case 0x2322: return give_text("Dev1/port0/line0:7, Dev1/port1/line0:3", value, room);
    case 0x2FD2: return room ? give_whole(value, 10322) : 1; /* It measures volts. */
    case 0x2990:
    case 0x299B: return room ? give_real(value, -10) + give_real((double *)value + 1, 10) : 2;
    default: return NOT_SUPPORTED;
    }
}

int DAQmxCreateTask(const char *name, struct task **task) {
    *task = calloc(1, sizeof **task);
    strncpy((*task)->name, name, sizeof (*task)->name - 1);
    return 0;
}

int DAQmxCreateWatchdogTimerTaskEx(const char *device, const char *name, struct task **task, double timeout) {
    DAQmxCreateTask(name, task);
    (*task)->kind = WATCHDOG;
    (*task)->timeout = timeout;
    return 0;
}

int DAQmxGetTaskAttribute(struct task *task, int which, void *value, uint32_t room) {
    return which == 0x1276 ? give_text(task->name, value, room) : NOT_SUPPORTED;
}

static int add_channel(struct task *task, enum kind kind, enum source source) {
    task->kind = kind;
    task->sources[task->channels++] = source;
    return 0;
}

int DAQmxCreateAIVoltageChan(struct task *task, const char *physical) {
    const char *output = strstr(physical, "_ao");
    return add_channel(task, INPUTS, output ? RAM_OUTPUT + output[3] - '0' : strstr(physical, "ai")[2] - '0');
}

int DAQmxCreateAOVoltageChan(struct task *task, const char *physical) {
    return add_channel(task, OUTPUT, strstr(physical, "ao0") ? RAM_OUTPUT : BRACE_OUTPUT);
}

int DAQmxCreateDOChan(struct task *task) { return add_channel(task, LINES, 0); }

int DAQmxCreateDIChan(struct task *task) { return add_channel(task, STOP_LINE, 0); }

int DAQmxCfgWatchdogDOExpirStates(struct task *task) { return 0; }

int DAQmxCfgSampClkTiming(struct task *task, const char *clock, double rate) {
    task->rate = rate;
    return 0;
}

int DAQmxGetTimingAttribute(struct task *task, int which, void *value) { return give_real(value, task->rate); }

int DAQmxGetChanAttribute(struct task *task, const char *channel, int which, void *value) {
    if (which == 0x182C) return give_real(value, 16);
    if (which == 0x2FED && card()->filter_delay) return give_real(value, card()->filter_delay);
    if (which == 0x3071) return give_whole(value, 10286); /* The delay is in periods of the sample clock. */
    return NOT_SUPPORTED;
}

/* Reserves a task. It stays programmed after a stop only if it was committed. */
int DAQmxTaskControl(struct task *task, int action) {
    if ((task->kind == LINES || task->kind == STOP_LINE) && card()->expired) return LINES_LOCKED;
    if (task->rate && !task->programmed) {
        card()->times_programmed++;
        usleep(1e6 * card()->seconds_to_program);
    }
    task->programmed |= action == 3;
    task->reserved = 1;
    return 0;
}

int DAQmxStartTask(struct task *task) {
    int refusal = DAQmxTaskControl(task, 0);
    task->started_at = now();
    task->samples_read = 0;
    if (task->kind == WATCHDOG) card()->expires_at = now() + task->timeout;
    return refusal;
}

int DAQmxStopTask(struct task *task) {
    if (task->kind == WATCHDOG && task->reserved) card()->expires_at = 0;
    task->reserved = 0;
    return 0;
}

int DAQmxClearTask(struct task *task) {
    DAQmxStopTask(task);
    free(task);
    return 0;
}

int DAQmxControlWatchdogTask(struct task *task, int clears_expiry) {
    if (!task->reserved) return NOT_RESERVED;
    if (card()->expired && !clears_expiry) return RESET_WHILE_EXPIRED;
    card()->expired = 0;
    card()->expires_at = now() + task->timeout;
    return 0;
}

static double samples_waiting(struct task *task) { return (now() - task->started_at) * task->rate - task->samples_read; }

int DAQmxGetReadAttribute(struct task *task, int which, void *value) {
    if (which != 0x1223) return give_whole(value, task->channels);
    card()->counts_asked++;
    return give_whole(value, card()->count_reads_zero ? 0 : fmax(0, samples_waiting(task)));
}

int DAQmxGetWriteAttribute(struct task *task, int which, void *value) { return give_whole(value, task->channels); }

int DAQmxReadAnalogF64(struct task *task, int count, double timeout, int layout, double *volts, uint32_t room, int *read) {
    if (task->rate && card()->reads_to_fail) {
        card()->reads_to_fail--;
        return OVERFLOW;
    }
    if (task->rate && samples_waiting(task) < count) usleep(1e6 * fmax(0, count - samples_waiting(task)) / task->rate);
    double ram = card()->ram_volts, brace = card()->brace_volts;
    double levels[] = {fmax(0, -ram), -0.004, 0.006 + 2 * brace, ram, brace};
    for (int channel = 0; channel < task->channels; channel++)
        for (int sample = 0; sample < count; sample++)
            *volts++ = levels[task->sources[channel]] + (task->rate ? 0.0003 * (rand() % 17 - 8) : 0);
    task->samples_read += *read = count;
    return 0;
}

int DAQmxWriteAnalogScalarF64(struct task *task, uint32_t starts, double timeout, double volts) {
    *(task->sources[0] == RAM_OUTPUT ? &card()->ram_volts : &card()->brace_volts) = volts;
    return 0;
}

int DAQmxWriteDigitalLines(
    struct task *task, int count, uint32_t starts, double timeout, int layout, const uint8_t *levels, int *written
) {
    if (card()->expired) return WRITE_WHILE_EXPIRED;
    card()->enable_line = levels[1];
    *written = 1;
    return 0;
}

/* The stop button is never pressed, so its contact holds the line high. */
int DAQmxReadDigitalLines(
    struct task *task, int count, double timeout, int layout, uint8_t *levels, uint32_t room, int *read, int *bytes
) {
    *levels = *read = *bytes = 1;
    return 0;
}
