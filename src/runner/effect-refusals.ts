import { DatamigError } from '../errors/datamig-error.js';
import { describeType } from '../schema/codecs/codec.js';

export function notAnEffect(given: unknown): DatamigError {
  const reason = `afterCommit() takes a function, not ${describeType(given)}`;
  return new DatamigError('CALLBACK_FAILED', reason, {
    hint: 'Write afterCommit(() => send(job)), so that nothing is sent before the commit.',
  });
}

export function lateEffect(): DatamigError {
  const reason = 'afterCommit() was called after its callback had returned';
  return new DatamigError('UNAWAITED_QUERY', reason, {
    hint: 'Await all that the callback starts.',
  });
}

export function noCommitToFollow(): DatamigError {
  const reason = "afterCommit() cannot wait for the commit of a transaction that is the caller's";
  return new DatamigError('TRANSACTION_CONTROL', reason, {
    hint: 'Give runMigration a pool, or a client that is not in a transaction.',
  });
}
