require('./assert-built.cjs');
module.exports = require('../dist/cjs/fleet/graphile-worker.js');
