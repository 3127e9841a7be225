import example from '../../../data-migrations/20261220093000_suffix_things.js';

export default { ...example, transaction: 'per-batch' };
