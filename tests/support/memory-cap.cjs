// Preloaded into a command: ends it with status 99 once it holds more than the cap. V8's own cap misses buffers.
const CAP_BYTES = 256e6;

function check() {
  if (process.memoryUsage.rss() > CAP_BYTES) process.reallyExit(99);
}

setInterval(check, 5).unref();
process.on('exit', check);
