"""What engines and the controller share. Internal."""

from mrip.common.moved import keep_old_paths

keep_old_paths(__path__)
