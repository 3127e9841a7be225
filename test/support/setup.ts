import { inject } from 'vitest';
import { withParts } from './server.js';

// The tests of the examples use the configured database, as a user's would. Here that is always an
// empty one of ours.
process.env.DATABASE_URL = withParts(inject('serverUrl'), {
  pathname: `${inject('prefix')}_empty`,
});
