"""Make the host's folder of plug-in files hold exactly these.

files  for each file's base name, its content in base64
"""

import base64
import os

from ansible.module_utils import underlay_layout as layout
from ansible.module_utils.basic import AnsibleModule


def main() -> None:
    module = AnsibleModule(
        argument_spec={"files": {"type": "dict", "required": True}}, supports_check_mode=True
    )
    wanted = {name: base64.b64decode(content) for name, content in module.params["files"].items()}
    changed = wanted != {file.name: file.read_bytes() for file in layout.plugin_files()}
    if changed and not module.check_mode:
        layout.require_idle(module)
        os.umask(0o022)
        layout.PLUGINS.mkdir(exist_ok=True)
        for file in layout.plugin_files():
            file.unlink()
        for name, content in wanted.items():
            (layout.PLUGINS / name).write_bytes(content)
    module.exit_json(changed=changed)


if __name__ == "__main__":
    main()
