"""Giving a new file the owner, group and permissions of the one that it replaces."""

import errno
import os
import struct
from contextlib import suppress

from . import host

_ACL = "system.posix_acl_access"  # on Linux: a 4-byte version, then entries
_ENTRY = struct.Struct("<HHI")  # tag, permissions, user or group
_OWNING_GROUP, _OTHERS = 0x04, 0x20


def inherit(fd: int, path: str, old: os.stat_result) -> None:
    """Keep what the system allows. Where it does not, give less access rather than more."""
    if host.WINDOWS:  # a new file there gets the permissions that its folder hands down
        return
    with suppress(OSError):
        os.fchown(fd, -1, old.st_gid)
    same_group = os.fstat(fd).st_gid == old.st_gid
    mode = old.st_mode & 0o777
    if acl := _acl_of(path):
        try:
            os.setxattr(fd, _ACL, acl if same_group else _for_another_group(acl, mode >> 3 & 7))
        except OSError:
            _set_mode(fd, mode & 0o700)
    elif same_group:
        _set_mode(fd, mode)
    else:  # people move between the group and the others, so both get what both had
        _set_mode(fd, mode & 0o700 | (mode >> 3 & mode & 7) * 0o11)
    with suppress(OSError):
        os.fchown(fd, old.st_uid, -1)


def _acl_of(file: str | int) -> bytes | None:
    try:
        return os.getxattr(file, _ACL) if host.LINUX else None
    except OSError as error:
        if error.errno in (errno.ENODATA, errno.ENOTSUP, errno.ENOSYS, errno.ENOENT):
            return None
        raise


def _set_mode(fd: int, mode: int) -> None:
    if _acl_of(fd):  # the folder's default, whose entries this mode would bring into force
        os.removexattr(fd, _ACL)
    os.fchmod(fd, mode)


def _for_another_group(acl: bytes, mask: int) -> bytes:
    """The new group gets nothing, and the others, who now include the old one, no more than it."""
    entries = list(_ENTRY.iter_unpack(acl[4:]))
    old_group = next(allowed for tag, allowed, _ in entries if tag == _OWNING_GROUP)
    limits = {_OWNING_GROUP: 0, _OTHERS: old_group & mask}
    return acl[:4] + b"".join(
        _ENTRY.pack(tag, allowed & limits.get(tag, 7), who) for tag, allowed, who in entries
    )
