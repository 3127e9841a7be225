require('./assert-built.cjs');
module.exports = require('../dist/cjs/index.js');
