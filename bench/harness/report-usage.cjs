// Preloaded into each measured process. At its exit, it writes what it has used to descriptor 3.
const { existsSync, readFileSync, writeSync } = require('node:fs');
const { Socket } = require('node:net');

let connectedAt;
const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  connectedAt ??= performance.now();
  return connect.apply(this, args);
};

// On Linux, maxRSS starts from the size of the parent that forked this process. VmHWM does not.
function peakKilobytes() {
  if (!existsSync('/proc/self/status')) return process.resourceUsage().maxRSS;
  return Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
}

process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  const usage = {
    megabytes: (peakKilobytes() * 1024) / 1e6,
    cpuSeconds: (user + system) / 1e6,
    connectedSeconds: (performance.now() - (connectedAt ?? 0)) / 1000,
  };
  writeSync(3, JSON.stringify(usage));
});
