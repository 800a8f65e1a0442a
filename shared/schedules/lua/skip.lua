-- Records that a firing made no fetch, and why.
-- args: name, firing, error
--@include schedules/lib/schedule

local s = loadIfDue(args.name, args.firing)
if s then recordFiring(s, args.firing, { error = args.error }) end
