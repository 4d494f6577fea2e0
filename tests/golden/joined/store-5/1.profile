This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIFaMS18QRj4PVouJFyWoIoLAMhSPKRtpYBzGrjJyUM6gGtQBCAEZOVOvq6IB
AAAixgFleHRlbmRzID0gImxvY2FsIgoKW2RlcGxveW1lbnRdCm5hbWUgPSAiRXhh
bXBsZSIKCltkYXRhc2V0cy5ob3Vyc10KdGl0bGUgPSAiV29ya2luZyBob3VycyIK
Y29sdW1ucyA9IHsgZGF5ID0gImRhdGUiLCBob3VycyA9ICJudW1iZXIiLCBwcm9q
ZWN0ID0gInRleHQiIH0KdGltZSA9ICJkYXkiCmF1ZGllbmNlID0gWyJib2JAZXhh
bXBsZS5vcmciXQoiQAvyh8tQN3fTxeNMUR2T8Vg+miicufcTjz6uVZTKSQ7SGCY5
CAZbSI/vgjDvwY+gb1AJWZp8n6Q3i9CTCfluVgE=
-----END KOVACS PROFILE-----
