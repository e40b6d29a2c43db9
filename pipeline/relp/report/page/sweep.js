// The page of one sweep.

start((sweep) => showSweeps([sweep]));
