import type { Invocation } from "../contract/invocation.js";

/** Opens what the supervisor itself writes to a worker's stderr. */
export const SUPERVISOR_NAME = "mn-worker";

const SIGNALS = "HUP INT QUIT TERM PIPE ALRM USR1 USR2";

/*
 * Every worker is the child of this script. Descriptor 3 is its lifeline to the runner, and 4 and 5 are
 * the worker's stdout and stderr.
 *
 * The script reports `started`, `no-workdir` and `exit <code>` on the lifeline. A line from the runner
 * makes it send SIGTERM to the run's processes, and the end of the lifeline SIGKILL. The kernel ends the
 * lifeline when the runner dies, and the watch begins before the worker does, so none is ever unwatched.
 *
 * The run's processes are the group, or the whole namespace where the script is a sandbox's pid 1.
 * Signals are caught rather than ignored round the worker, which would inherit an ignored one.
 */
const SCRIPT = `
mn_scope=0
[ $$ = 1 ] && mn_scope=-1
mn_watch() {
  while read -r mn_line; do kill -s TERM -- $mn_scope; done <&3
  kill -s KILL -- $mn_scope
}
trap '' ${SIGNALS}
(exec 4>&- 5>&-; mn_watch) &
trap : ${SIGNALS}
(
  exec >&4 2>&5 4>&- 5>&-
  echo started >&3 || exit
  cd -P "$1" 2>/dev/null || { echo no-workdir >&3; exit 126; }
  unset OLDPWD
  shift
  exec "$@" 3>&-
)
mn_code=$?
trap '' ${SIGNALS}
exec 4>&- 5>&-
echo "exit $mn_code" >&3
kill -s KILL $!
wait $!
mn_watch
`;

/** The arguments of `/bin/sh` that run `invocation` under supervision. None of them is read as code. */
export function supervisorArguments({ workdir, argv }: Invocation): string[] {
  return ["-c", SCRIPT, SUPERVISOR_NAME, workdir, ...argv];
}
