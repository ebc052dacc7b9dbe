// What both sides know about the sandbox's login shell.

/** Printed before every exec's own output. The last line is unfinished, as a real profile's may be. */
const PROFILE_NOISE = {
  stdout: "Welcome to the sandbox\nprofile loaded: ",
  stderr: "profile: warning: cannot change locale\n",
};

/** Set for transfers, since a real download works only where the profile leaves stdout alone. */
const QUIET_VARIABLE = "OPENSHELL_QUIET_PROFILE";

function quote(word) {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
}

module.exports = { PROFILE_NOISE, QUIET_VARIABLE, quote };
