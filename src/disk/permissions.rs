//! Who may use a file, and how a new file gets the same users as another.

use std::collections::BTreeMap;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::{fs, io};

const READ_WRITE: u16 = 0o6;
const ROOT: u32 = 0;

/// A file's owner and group, and the rights to read and write that its mode and its ACL give.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Permissions {
    uid: u32,
    gid: u32,
    owner: u16,
    group: u16,
    other: u16,
    /// The further users and groups of a POSIX ACL, by id, with its mask applied.
    users: BTreeMap<u32, u16>,
    groups: BTreeMap<u32, u16>,
}

impl Permissions {
    pub(super) fn of(file: &fs::File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let rights = |shift: u32| (metadata.mode() >> shift) as u16 & READ_WRITE;
        let mut permissions = Self {
            uid: metadata.uid(),
            gid: metadata.gid(),
            owner: rights(6),
            group: rights(3),
            other: rights(0),
            ..Self::default()
        };
        acl::read(file, &mut permissions)?;
        Ok(permissions)
    }

    /// Opens a new, private `file` to the same users, as far as this process and the file system
    /// can. Where they cannot, it is open to fewer, so no refusal here is an error.
    pub(super) fn grant(&self, file: &fs::File) -> io::Result<()> {
        if fchown(file, Some(self.uid), Some(self.gid)).is_err() {
            let _ = fchown(file, None, Some(self.gid));
        }
        let actual = file.metadata()?;
        let wanted = self.clone().owned_by(actual.uid(), actual.gid());
        if !acl::write(file, &wanted)? {
            let _ = file.set_permissions(fs::Permissions::from_mode(wanted.mode_without_acl()));
        }
        Ok(())
    }

    /// The same rights on a file that belongs to `uid` and `gid`: ACL entries stand in for the
    /// owner and the group that it could not be given.
    fn owned_by(mut self, uid: u32, gid: u32) -> Self {
        if uid != self.uid {
            self.users.remove(&uid);
            if self.uid != ROOT {
                self.users.insert(self.uid, self.owner);
            }
            (self.uid, self.owner) = (uid, READ_WRITE);
        }
        if gid != self.gid {
            *self.groups.entry(self.gid).or_default() |= self.group;
            let least = self.groups.values().fold(self.other, |all, one| all & one);
            (self.gid, self.group) = (gid, self.groups.remove(&gid).unwrap_or(least));
        }
        if self
            .named()
            .chain([self.group])
            .all(|rights| rights == self.other)
        {
            (self.users, self.groups) = Default::default();
        }
        self
    }

    /// Those whom an ACL names would fall under the group or the others, who so get no more.
    fn mode_without_acl(&self) -> u32 {
        let least = self.named().fold(READ_WRITE, |all, one| all & one);
        u32::from(self.owner << 6 | (self.group & least) << 3 | self.other & least)
    }

    fn named(&self) -> impl Iterator<Item = u16> {
        self.users.values().chain(self.groups.values()).copied()
    }
}

/// Linux keeps an ACL in an extended attribute, laid out as in `linux/posix_acl_xattr.h`.
#[cfg(target_os = "linux")]
mod acl {
    use std::{fs, io};

    use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;

    use super::Permissions;

    const NAME: &str = "system.posix_acl_access";
    const VERSION: [u8; 4] = 2u32.to_le_bytes();
    const MOST_BYTES: usize = 1 << 16;
    const NO_ID: u32 = u32::MAX;

    const OWNER: u16 = 0x01;
    const NAMED_USER: u16 = 0x02;
    const GROUP: u16 = 0x04;
    const NAMED_GROUP: u16 = 0x08;
    const MASK: u16 = 0x10;
    const OTHER: u16 = 0x20;

    #[derive(Clone, Copy, Pod, Zeroable)]
    #[repr(C)]
    struct AclEntry {
        tag: u16,
        rights: u16,
        id: u32,
    }

    /// Adds the ACL, if there is one, to what the mode gave.
    pub fn read(file: &fs::File, permissions: &mut Permissions) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(MOST_BYTES);
        match fgetxattr(file, NAME, rustix::buffer::spare_capacity(&mut bytes)) {
            Ok(_) | Err(Errno::NODATA | Errno::NOTSUP) => {}
            Err(error) => return Err(error.into()),
        }
        // Beside an ACL, the mode's group bits are its mask.
        let mask = permissions.group;
        let entries = bytes.strip_prefix(&VERSION).unwrap_or_default();
        for entry in entries.chunks_exact(size_of::<AclEntry>()) {
            let AclEntry { tag, rights, id } = pod_read_unaligned(entry);
            match tag {
                NAMED_USER => _ = permissions.users.insert(id, rights & mask),
                NAMED_GROUP => _ = permissions.groups.insert(id, rights & mask),
                GROUP => permissions.group = rights & mask,
                _ => {}
            }
        }
        Ok(())
    }

    /// Sets the ACL, and the mode with it. If that is refused it returns false, and leaves no ACL
    /// that the file inherited from its directory.
    pub fn write(file: &fs::File, permissions: &Permissions) -> io::Result<bool> {
        let mut bytes = VERSION.to_vec();
        let mut push = |tag, id, rights| bytes.extend(bytes_of(&AclEntry { tag, rights, id }));
        push(OWNER, NO_ID, permissions.owner);
        for (&id, &rights) in &permissions.users {
            push(NAMED_USER, id, rights);
        }
        push(GROUP, NO_ID, permissions.group);
        for (&id, &rights) in &permissions.groups {
            push(NAMED_GROUP, id, rights);
        }
        if permissions.named().next().is_some() {
            // Linux ignores an ACL whose mask is empty, and with it any entry that denies.
            let named = permissions.named().chain([permissions.other]);
            push(
                MASK,
                NO_ID,
                named.fold(permissions.group, |all, one| all | one),
            );
        }
        push(OTHER, NO_ID, permissions.other);

        if fsetxattr(file, NAME, &bytes, XattrFlags::empty()).is_ok() {
            return Ok(true);
        }
        match fremovexattr(file, NAME) {
            // Whoever may not remove an ACL may not set the mode either.
            Ok(()) | Err(Errno::NODATA | Errno::NOTSUP | Errno::PERM) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod acl {
    use std::{fs, io};

    use super::Permissions;

    pub fn read(_file: &fs::File, _permissions: &mut Permissions) -> io::Result<()> {
        Ok(())
    }

    pub fn write(_file: &fs::File, _permissions: &Permissions) -> io::Result<bool> {
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_user_1(mode: u16) -> Permissions {
        Permissions {
            uid: 1,
            gid: 1,
            owner: mode >> 6,
            group: mode >> 3 & 7,
            other: mode & 7,
            ..Permissions::default()
        }
    }

    #[test]
    fn without_acls_another_group_gains_nothing() {
        for (mode, narrowed) in [
            (0o640, 0o600),
            (0o664, 0o644),
            (0o604, 0o600),
            (0o666, 0o666),
        ] {
            assert_eq!(of_user_1(mode).owned_by(2, 2).mode_without_acl(), narrowed);
            assert_eq!(
                of_user_1(mode).owned_by(2, 1).mode_without_acl(),
                mode.into()
            );
        }
    }
}
