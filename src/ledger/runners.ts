// The runners of a run are kept in its progress, as an object of each one's last heartbeat. That
// needs no new column, and a release that knows nothing of them passes over it.

/** A runner beats once a second, and a slice of a job queue at least when it ends. */
const runnerLife = '5 seconds';

const freshRunners = `jsonb_each_text(progress -> 'runners') as beats(runner, beat_at)
  where beat_at::timestamptz > clock_timestamp() - interval '${runnerLife}'`;

/** SQL for the names of a record's runners. */
export const runnersSql: string = `array(select runner from ${freshRunners} order by runner)`;

/** SQL for a record's progress after a beat. With no progress to hold them, it keeps no runners. */
export function progressAfterBeat(progress: string, runner: string): string {
  const others = `(select coalesce(jsonb_object_agg(runner, beat_at), '{}') from ${freshRunners})`;
  const own = `jsonb_build_object(${runner}::text, clock_timestamp())`;
  return `coalesce(${progress}, progress) || jsonb_build_object('runners', ${others} || ${own})`;
}
