require('./assert-built.cjs');
module.exports = require('../dist/cjs/testing/index.js');
