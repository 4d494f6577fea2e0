This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIPXjmsi8XRJCHkGo4tJnYRGI0SE1pKYacFeBv9vbbiSrGtQBCAEZbrS3rKIB
AAAixgFleHRlbmRzID0gImxvY2FsIgoKW2RlcGxveW1lbnRdCm5hbWUgPSAiRXhh
bXBsZSIKCltkYXRhc2V0cy5ob3Vyc10KdGl0bGUgPSAiV29ya2luZyBob3VycyIK
Y29sdW1ucyA9IHsgZGF5ID0gImRhdGUiLCBob3VycyA9ICJudW1iZXIiLCBwcm9q
ZWN0ID0gInRleHQiIH0KdGltZSA9ICJkYXkiCmF1ZGllbmNlID0gWyJib2JAZXhh
bXBsZS5vcmciXQoiQGS2LEpoqJRn8ZkHiaU40sLfrLoSMIsSFHo5yUVmMlYzfISj
9aQhx8nJCJMTHBJhVnavLjalcEbby9Yfl5WflQw=
-----END KOVACS PROFILE-----
