import type { createJiti } from 'jiti';

let loading: Promise<typeof createJiti> | undefined;

/** jiti is loaded on first use, since some commands read no migration and no config. */
export function loadJiti(): Promise<typeof createJiti> {
  loading ??= load();
  return loading;
}

/**
 * jiti's usual entry looks for its compiler beside itself, and so does not find it in a bundle. The
 * static entry brings it along, but is slower to load.
 */
async function load(): Promise<typeof createJiti> {
  const usual = await import('jiti');
  try {
    usual.createJiti(process.cwd(), { fsCache: false }).transform({ source: '' });
    return usual.createJiti;
  } catch {
    return (await import('jiti/static')).createJiti;
  }
}
