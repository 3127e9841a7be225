// Preloaded into each measured process. It reports the peak resident size, in kilobytes, on
// descriptor 3.
process.on('exit', () => require('node:fs').writeSync(3, String(process.resourceUsage().maxRSS)));
