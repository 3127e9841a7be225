/** Asks for the repeats and cross-checks that an ordinary run leaves out to save time. */
export const testsAll = Boolean(process.env.DATAMIG_TEST_ALL);
